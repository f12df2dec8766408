//! The Wasserstein proximal step.

use burn::tensor::{DType, Tensor};

use super::{Determinant, Displacement, Evaluation, ProximalObjective, Surrogate, energy_of};
use crate::tensor::{gradients, leaf};
use crate::{CloudBatch, Energy, Error, ParamBatch, ProblemBatch, Result, State};

/// Forces are gradients divided by weights, so a weight of zero is read as this.
const LEAST_WEIGHT: f64 = 1e-30;

/// The JKO step: ℓ(V) = Σ wᵢ |V(xᵢ)|² + 2Δt·E((I + V)♯ρ).
///
/// A density is pushed forward by log ρ′(x + V) = log ρ(x) − log det(I + ∇V).
#[derive(Clone, Debug)]
pub struct Jko<E> {
    energy: E,
    determinant: Determinant,
}

impl<E: Energy> Jko<E> {
    /// The JKO step of `energy`, with the exact determinant.
    pub fn new(energy: E) -> Self {
        Self { energy, determinant: Determinant::Exact }
    }

    /// Chooses how a density is pushed forward.
    #[must_use]
    pub fn determinant(self, determinant: Determinant) -> Self {
        Self { determinant, ..self }
    }
}

impl<E: Energy> ProximalObjective for Jko<E> {
    type State = CloudBatch;

    fn energy(&self) -> &dyn Energy {
        &self.energy
    }

    fn advance(&self, cloud: &CloudBatch, step: &Displacement) -> Result<CloudBatch> {
        let [batch, len, dim] = cloud.positions.dims();
        let push_forward = |log_density: Tensor<3>| match step.jacobian.clone() {
            Some(jacobian) if [len, 1].map(|len| [batch, len, dim, dim]).contains(&jacobian.dims()) => {
                Ok(log_density - self.determinant.log(jacobian))
            }
            _ => {
                Err(Error::invalid("the cloud", "carries a density, but the operator gives no Jacobian to carry it by"))
            }
        };
        Ok(CloudBatch {
            positions: step.added_to(cloud.positions())?,
            weights: cloud.weights(),
            log_density: cloud.log_density.clone().map(push_forward).transpose()?,
            setting: cloud.setting.clone(),
        })
    }

    fn cost(&self, cloud: &CloudBatch, step: &Displacement) -> Result<Tensor<1>> {
        Ok(cloud.integrate(step.vectors.clone().square()))
    }

    fn evaluate(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Evaluation> {
        let weights = cloud.weights().inner().clamp_min(LEAST_WEIGHT);
        let mut leaves = vec![leaf(cloud.positions())];
        let probe = match cloud.log_density.clone() {
            Some(log_density) => {
                leaves.extend([leaf(weights.clone()), leaf(log_density)]);
                CloudBatch::from_parts(leaves.clone())?
            }
            None => CloudBatch { positions: leaves[0].clone(), weights: weights.clone(), ..cloud.clone() },
        };
        let energy = energy_of(&self.energy, &probe, params)?;
        let slopes = gradients(energy.clone(), &leaves);
        let first_variation = slopes.get(2).map(|by_density| slopes[1].clone() + by_density.clone() / weights.clone());
        Ok(Evaluation { energy: energy.inner(), force: rounded(slopes[0].clone() / -weights), first_variation })
    }

    fn residual(
        &self,
        problem: &ProblemBatch<CloudBatch>,
        step: &Displacement,
        landing: &Evaluation,
    ) -> Result<Tensor<3>> {
        Ok(landing.additive_residual(&problem.dt, step))
    }

    fn folds(&self, step: &Displacement) -> Option<Tensor<1>> {
        let jacobian = step.jacobian.clone()?;
        let points_for_each = step.vectors.dims()[1] / jacobian.dims()[1].max(1);
        Some(self.determinant.folds(jacobian)? * points_for_each as f64)
    }

    fn surrogate(&self, cloud: &CloudBatch) -> Result<Option<Surrogate<'_, CloudBatch>>> {
        let cheap = self.energy.surrogate(cloud)?;
        Ok(cheap.map(|energy| Box::new(Jko { energy, determinant: self.determinant }) as Surrogate<CloudBatch>))
    }
}

/// A force in `f64` to 36 bits, by Veltkamp's splitting.
///
/// A gradient divided by its weight keeps a rounding error that depends on the weight. A repulsion like √r would
/// blow that up, and part coincident points of unequal weight.
fn rounded(force: Tensor<3>) -> Tensor<3> {
    if force.dtype() != DType::F64 {
        return force;
    }
    let large = force.clone() * f64::from((1 << 17) + 1);
    large.clone() - (large - force)
}
