//! The Wasserstein proximal step.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use burn::tensor::{DType, Tensor};

use super::situated::{LEAST_WEIGHT, Situated, log_density};
use super::{Determinant, Displacement, Evaluation, ProximalObjective, Surrogate, energy_of};
use crate::density::{Density, Reading};
use crate::tensor::{download, gradients, leaf, upload_like};
use crate::{CloudBatch, Domain, Energy, Error, ParamBatch, ProblemBatch, Result, State};

/// The JKO step: ℓ(V) = Σ wᵢ |V(xᵢ)|² + 2Δt·E((I + V)♯ρ).
///
/// A density that the cloud carries is pushed forward by log ρ′(x + V) = log ρ(x) − log det(I + ∇V), unless another
/// [`density`](Self::density) is chosen.
#[derive(Clone, Debug)]
pub struct Jko<E> {
    situated: Situated<E>,
    determinant: Determinant,
}

impl<E: Energy> Jko<E> {
    /// The JKO step of `energy` in the whole space, with the exact determinant.
    pub fn new(energy: E) -> Self {
        Self { situated: Situated { energy, domain: None, density: None }, determinant: Determinant::Exact }
    }

    /// Chooses how a carried density is pushed forward.
    #[must_use]
    pub fn determinant(self, determinant: Determinant) -> Self {
        Self { determinant, ..self }
    }

    /// Chooses how ρ is known. One that reads it off the particles ignores any density that a cloud carries.
    #[must_use]
    pub fn density(mut self, density: impl Density + 'static) -> Self {
        let is_read = !density.is_carried();
        self.situated.density = is_read.then(|| Arc::new(AssertUnwindSafe(Box::new(density) as Box<dyn Density>)));
        self
    }

    /// Keeps the flow between walls, or on a torus.
    #[must_use]
    pub fn within(mut self, domain: Domain) -> Self {
        self.situated.domain = Some(Arc::new(domain));
        self
    }

    /// The same step of the energy that `change` makes of this one.
    pub fn map_energy<F: Energy>(self, change: impl FnOnce(E) -> F) -> Jko<F> {
        let Situated { energy, domain, density } = self.situated;
        Jko { situated: Situated { energy: change(energy), domain, density }, determinant: self.determinant }
    }

    /// `positions` brought into the domain. A point that a wall stops does not follow the step in the gradient.
    fn confined(&self, positions: Tensor<3>) -> Result<Tensor<3>> {
        let Some(domain) = &self.situated.domain else { return Ok(positions) };
        domain.check(positions.dims()[2])?;
        let free = download(positions.clone())?;
        let mut inside = free.clone();
        domain.confine(&mut inside);
        if !positions.is_tracked() {
            return Ok(upload_like(inside, &positions));
        }
        let follows = free.iter().zip(&inside).map(|(a, b)| f64::from(a == b || domain.is_periodic())).collect();
        Ok((positions.clone() - positions.clone().inner()) * upload_like(follows, &positions)
            + upload_like(inside, &positions))
    }

    /// For each problem, what `work` finds from its reading and its part of the coordinates of `points`.
    fn each_reading<T>(
        &self,
        cloud: &CloudBatch,
        points: &CloudBatch,
        work: impl Fn(usize, &dyn Reading, &[f64]) -> T,
    ) -> Result<Vec<T>> {
        let (readings, coordinates) = (self.situated.readings(cloud)?, download(points.positions())?);
        let parts = readings.iter().zip(coordinates.chunks(coordinates.len() / cloud.positions.dims()[0]));
        Ok(parts.enumerate().map(|(at, (reading, points))| work(at, &**reading, points)).collect())
    }
}

impl<E: Energy> ProximalObjective for Jko<E> {
    type State = CloudBatch;

    fn energy(&self) -> &dyn Energy {
        match self.situated {
            Situated { domain: None, density: None, .. } => &self.situated.energy,
            _ => &self.situated,
        }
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
        let carried = cloud.log_density.clone().filter(|_| self.situated.density.is_none());
        Ok(CloudBatch {
            positions: self.confined(step.added_to(cloud.positions())?)?,
            weights: cloud.weights(),
            log_density: carried.map(push_forward).transpose()?,
            setting: cloud.setting.clone(),
        })
    }

    fn cost(&self, cloud: &CloudBatch, step: &Displacement) -> Result<Tensor<1>> {
        Ok(cloud.integrate(step.vectors.clone().square()))
    }

    fn evaluate(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Evaluation> {
        if self.situated.density.is_some() {
            return self.situated.evaluate(cloud, params);
        }
        let weights = cloud.weights().inner().clamp_min(LEAST_WEIGHT);
        let mut leaves = vec![leaf(cloud.positions())];
        let probe = match cloud.log_density.clone() {
            Some(log_density) => {
                leaves.extend([leaf(weights.clone()), leaf(log_density)]);
                CloudBatch::from_parts(leaves.clone())?
            }
            None => CloudBatch { positions: leaves[0].clone(), weights: weights.clone(), ..cloud.clone() },
        };
        let energy = energy_of(self.energy(), &probe, params)?;
        let slopes = gradients(energy.clone(), &leaves);
        let pressure = slopes.get(2).map(|by_density| by_density.clone() / weights.clone());
        let first_variation = pressure.clone().map(|pressure| slopes[1].clone() + pressure);
        let force = rounded(slopes[0].clone() / -weights);
        Ok(Evaluation { first_variation, pressure, ..Evaluation::new(energy.inner(), force) })
    }

    fn residual(
        &self,
        problem: &ProblemBatch<CloudBatch>,
        step: &Displacement,
        landing: &Evaluation,
    ) -> Result<Tensor<3>> {
        let residual = landing.additive_residual(&problem.dt, step);
        let Some(walls) = self.domain().filter(|domain| !domain.is_periodic()) else { return Ok(residual) };
        // A wall answers whatever pushes a point into it.
        let (starts, mut left) = (download(problem.state.positions())?, download(residual.clone())?);
        let moves = starts.iter().zip(download(step.vectors.clone())?).zip(walls.bounds.ends().iter().cycle());
        for (left, ((start, moved), [low, high])) in left.iter_mut().zip(moves) {
            let slack = if residual.dtype() == DType::F64 { 1e-13 } else { 1e-6 } * low.abs().max(high.abs());
            if (*left < 0.0 && start + moved <= low + slack) || (*left > 0.0 && start + moved >= high - slack) {
                *left = 0.0;
            }
        }
        Ok(upload_like(left, &residual))
    }

    fn folds(&self, step: &Displacement) -> Option<Tensor<1>> {
        let jacobian = step.jacobian.clone()?;
        let points_for_each = step.vectors.dims()[1] / jacobian.dims()[1].max(1);
        Some(self.determinant.folds(jacobian)? * points_for_each as f64)
    }

    fn surrogate(&self, cloud: &CloudBatch) -> Result<Option<Surrogate<'_, CloudBatch>>> {
        // Between the particles of a density, the pairs are on a mesh already.
        if self.situated.density.is_some() {
            return Ok(None);
        }
        let around = |energy| Jko { situated: self.situated.around(energy), determinant: self.determinant };
        let cheap = self.situated.energy.surrogate(&self.situated.placed(cloud))?;
        Ok(cheap.map(|energy| Box::new(around(energy)) as Surrogate<CloudBatch>))
    }

    fn is_flow(&self) -> bool {
        true
    }

    fn domain(&self) -> Option<&Domain> {
        self.situated.domain.as_deref()
    }

    fn reads_density(&self) -> Option<&dyn Density> {
        self.situated.density.as_ref().map(|density| &*density.0)
    }

    fn admit(&self, cloud: &CloudBatch) -> Result<CloudBatch> {
        let log_density = cloud.log_density.clone().filter(|_| self.situated.density.is_none());
        let positions = self.confined(cloud.positions())?;
        if let Some(domain) = self.domain() {
            if log_density.is_some() {
                return Err(Error::invalid("a flow in a box", "cannot carry its density: read it off the neighbours"));
            }
            let (dim, given) = (domain.bounds.dim(), download(cloud.positions())?);
            let inside = download(positions.clone())?;
            // A point may miss the box by the rounding of a file.
            let is_out = |((a, b), width): ((&f64, &f64), f64)| (a - b).abs() > 1e-6 * width && !domain.is_periodic();
            if let Some(at) = given.iter().zip(&inside).zip(domain.bounds.widths().cycle()).position(is_out) {
                let why = format!("lies outside the walls {:?}", domain.bounds.ends());
                return Err(Error::invalid(format!("the point {:?}", &given[at / dim * dim..][..dim]), why));
            }
        }
        Ok(CloudBatch { positions, log_density, ..cloud.clone() })
    }

    fn settle(&self, landed: &ProblemBatch<CloudBatch>) -> Result<()> {
        self.situated.settle(landed)
    }

    fn describe(&self, cloud: &CloudBatch, points: Option<&CloudBatch>) -> Result<CloudBatch> {
        let log_density = match points {
            _ if self.situated.density.is_none() => return Ok(points.unwrap_or(cloud).clone()),
            None => log_density(&self.situated.readings(&self.situated.aside(cloud))?, cloud),
            Some(points) => {
                let values =
                    self.each_reading(&self.situated.aside(cloud), points, |_, reading, points| reading.at(points))?;
                upload_like(
                    values.concat().iter().map(|rho| rho.max(f64::MIN_POSITIVE).ln()).collect(),
                    &points.weights,
                )
            }
        };
        Ok(CloudBatch { log_density: Some(log_density), ..points.unwrap_or(cloud).clone() })
    }

    fn carry(
        &self,
        problem: &ProblemBatch<CloudBatch>,
        step: &Displacement,
        tracers: &CloudBatch,
    ) -> Result<Option<Displacement>> {
        if self.situated.density.is_none() {
            return Ok(None);
        }
        let cloud = &problem.state;
        let (vectors, [batch, len, dim]) = (download(step.vectors.clone())?, cloud.positions.dims());
        if self.situated.is_fitted() {
            let (points, mut moves) = (download(tracers.positions())?, Vec::new());
            for (at, (step, points)) in vectors.chunks(len * dim).zip(points.chunks(points.len() / batch)).enumerate() {
                let row = problem.row(at)?;
                moves.extend(self.situated.carry(&row.state, &row.params, step, points)?);
            }
            return Ok(Some(Displacement::new(upload_like(moves, &tracers.positions))));
        }
        let read = |at: usize, reading: &dyn Reading, points: &[f64]| {
            reading.interpolate(&vectors[at * len * dim..][..len * dim], points)
        };
        let moves: Option<Vec<_>> =
            self.each_reading(&self.situated.aside(cloud), tracers, read)?.into_iter().collect();
        Ok(moves.map(|moves| Displacement::new(upload_like(moves.concat(), &tracers.positions))))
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
