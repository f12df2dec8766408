//! The Euclidean proximal step.

use burn::tensor::Tensor;

use super::{Displacement, Evaluation, ProximalObjective};
use crate::tensor::total;
use crate::{Energy, ProblemBatch, Result, State, VectorBatch};

/// The proximal point step: ℓ(V) = |V|² + 2Δt·E(x + V).
#[derive(Clone, Debug)]
pub struct Moreau<E> {
    energy: E,
}

impl<E: Energy<VectorBatch>> Moreau<E> {
    /// The proximal step of `energy`.
    pub fn new(energy: E) -> Self {
        Self { energy }
    }
}

impl<E: Energy<VectorBatch>> ProximalObjective for Moreau<E> {
    type State = VectorBatch;

    fn energy(&self) -> &dyn Energy<VectorBatch> {
        &self.energy
    }

    fn advance(&self, state: &VectorBatch, step: &Displacement) -> Result<VectorBatch> {
        VectorBatch::from_parts(vec![step.added_to(state.values())?])
    }

    fn cost(&self, _: &VectorBatch, step: &Displacement) -> Result<Tensor<1>> {
        Ok(total(step.vectors.clone().square()))
    }

    fn residual(
        &self,
        problem: &ProblemBatch<VectorBatch>,
        step: &Displacement,
        landing: &Evaluation,
    ) -> Result<Tensor<3>> {
        Ok(landing.additive_residual(&problem.dt, step))
    }
}
