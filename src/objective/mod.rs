//! Proximal objectives: how a step moves a state, and what it costs.
//!
//! A proximal step from u is the displacement V that minimises ℓ(V) = d(u, u ⊕ V)² + 2Δt·E(u ⊕ V).

mod determinant;
mod displacement;
mod jko;
mod moreau;
mod pointers;

use burn::tensor::Tensor;

pub use determinant::Determinant;
pub use displacement::Displacement;
pub use jko::Jko;
pub use moreau::Moreau;

use crate::state::misfit;
use crate::tensor::{TINY, gradients, leaf, total};
use crate::{Energy, Error, ParamBatch, ProblemBatch, Result, State};

/// An energy with a geometry. A new geometry needs the first three methods; autodiff gives the rest.
pub trait ProximalObjective: Send + Sync {
    /// What a step moves.
    type State: State;

    /// E.
    fn energy(&self) -> &dyn Energy<Self::State>;

    /// u ⊕ V, differentiable in V. A zero displacement must leave the state as it is.
    fn advance(&self, state: &Self::State, step: &Displacement) -> Result<Self::State>;

    /// d(u, u ⊕ V)², `[B]`, differentiable in V.
    fn cost(&self, state: &Self::State, step: &Displacement) -> Result<Tensor<1>>;

    /// ℓ(V), `[B]`, differentiable in V.
    fn loss(&self, problem: &ProblemBatch<Self::State>, step: &Displacement) -> Result<Tensor<1>> {
        let energy = energy_of(self.energy(), &self.advance(&problem.state, step)?, &problem.params)?;
        Ok(self.cost(&problem.state, step)? + total(problem.dt.clone()) * energy * 2)
    }

    /// The energy and its derivatives at `state`, detached from any graph.
    fn evaluate(&self, state: &Self::State, params: &ParamBatch) -> Result<Evaluation> {
        let rest = leaf(state.coordinates().zeros_like());
        let energy = energy_of(self.energy(), &self.advance(state, &Displacement::new(rest.clone()))?, params)?;
        let slope = gradients(energy.clone(), &[rest]).swap_remove(0);
        Ok(Evaluation::new(energy.inner(), -slope / state.masses().clamp_min(TINY)))
    }

    /// −½ ∂ℓ/∂V for each unit of mass, `[B, N, d]`, which is zero at the exact step.
    ///
    /// `landing` is the evaluation at u ⊕ V. Where steps add to the coordinates this is Δt·F − V, with no more work.
    fn residual(
        &self,
        problem: &ProblemBatch<Self::State>,
        step: &Displacement,
        _landing: &Evaluation,
    ) -> Result<Tensor<3>> {
        let vectors = leaf(step.vectors.clone());
        let loss = self.loss(problem, &Displacement { vectors: vectors.clone(), jacobian: step.jacobian.clone() })?;
        Ok(gradients(loss, &[vectors]).swap_remove(0) / problem.state.masses().clamp_min(TINY) * -0.5)
    }

    /// For each problem, `[B]`, the number of points where the step is not invertible. `None` if that cannot happen.
    fn folds(&self, _step: &Displacement) -> Option<Tensor<1>> {
        None
    }

    /// The same geometry with the energy's [surrogate](Energy::surrogate), if there is one.
    fn surrogate(&self, _state: &Self::State) -> Result<Option<Surrogate<'_, Self::State>>> {
        Ok(None)
    }
}

/// What [`ProximalObjective::surrogate`] returns.
pub type Surrogate<'a, S> = Box<dyn ProximalObjective<State = S> + 'a>;

/// What the energy says at one batch of states.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// E, `[B]`.
    pub energy: Tensor<1>,
    /// Fᵢ = −(∂E/∂xᵢ)/wᵢ at fixed density, `[B, N, d]`.
    pub force: Tensor<3>,
    /// φᵢ = δE/δρ = ∂E/∂wᵢ + (∂E/∂log ρᵢ)/wᵢ, `[B, N, 1]`, for clouds that carry a density.
    pub first_variation: Option<Tensor<3>>,
}

impl Evaluation {
    /// An evaluation with no first variation.
    pub fn new(energy: Tensor<1>, force: Tensor<3>) -> Self {
        Self { energy, force, first_variation: None }
    }

    fn additive_residual(&self, dt: &Tensor<3>, step: &Displacement) -> Tensor<3> {
        self.force.clone() * dt.clone() - step.vectors.clone().inner()
    }
}

/// The energy's value, refused unless it has one number for each problem, in the precision of the state.
pub(crate) fn energy_of<S: State>(energy: &dyn Energy<S>, state: &S, params: &ParamBatch) -> Result<Tensor<1>> {
    let refuse = |why| Err(Error::invalid(format!("the energy {}", energy.name()), why));
    let value = match misfit::watch(|| energy.value(state, params)) {
        (_, Some(fault)) => return refuse(fault),
        (value, None) => value?,
    };
    let coordinates = state.coordinates();
    let (found, wanted) = ((value.dims(), value.dtype()), ([coordinates.dims()[0]], coordinates.dtype()));
    if found != wanted {
        let [found, wanted] = [found, wanted].map(|(shape, precision)| format!("{shape:?} in {precision:?}"));
        return refuse(format!("must give one value for each problem, {wanted}, not {found}"));
    }
    Ok(value)
}
