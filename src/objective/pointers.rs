//! An objective behind a pointer, so that a trainer can borrow one that is used again afterwards.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Displacement, Evaluation, ProximalObjective, Surrogate};
use crate::{Density, Domain, Energy, ParamBatch, ProblemBatch, Result};

macro_rules! objective_behind {
    ($($pointer:ty),*) => {$(
        impl<P: ProximalObjective + ?Sized> ProximalObjective for $pointer {
            type State = P::State;

            fn energy(&self) -> &dyn Energy<P::State> {
                (**self).energy()
            }

            fn advance(&self, state: &P::State, step: &Displacement) -> Result<P::State> {
                (**self).advance(state, step)
            }

            fn cost(&self, state: &P::State, step: &Displacement) -> Result<Tensor<1>> {
                (**self).cost(state, step)
            }

            fn loss(&self, problem: &ProblemBatch<P::State>, step: &Displacement) -> Result<Tensor<1>> {
                (**self).loss(problem, step)
            }

            fn evaluate(&self, state: &P::State, params: &ParamBatch) -> Result<Evaluation> {
                (**self).evaluate(state, params)
            }

            fn residual(
                &self,
                problem: &ProblemBatch<P::State>,
                step: &Displacement,
                landing: &Evaluation,
            ) -> Result<Tensor<3>> {
                (**self).residual(problem, step, landing)
            }

            fn folds(&self, step: &Displacement) -> Option<Tensor<1>> {
                (**self).folds(step)
            }

            fn surrogate(&self, state: &P::State) -> Result<Option<Surrogate<'_, P::State>>> {
                (**self).surrogate(state)
            }

            fn is_flow(&self) -> bool {
                (**self).is_flow()
            }

            fn domain(&self) -> Option<&Domain> {
                (**self).domain()
            }

            fn reads_density(&self) -> Option<&dyn Density> {
                (**self).reads_density()
            }

            fn admit(&self, state: &P::State) -> Result<P::State> {
                (**self).admit(state)
            }

            fn settle(&self, landed: &ProblemBatch<P::State>) -> Result<()> {
                (**self).settle(landed)
            }

            fn describe(&self, state: &P::State, points: Option<&P::State>) -> Result<P::State> {
                (**self).describe(state, points)
            }

            fn carry(
                &self,
                problem: &ProblemBatch<P::State>,
                step: &Displacement,
                tracers: &P::State,
            ) -> Result<Option<Displacement>> {
                (**self).carry(problem, step, tracers)
            }
        }
    )*};
}

objective_behind!(&P, Box<P>, Arc<P>);
