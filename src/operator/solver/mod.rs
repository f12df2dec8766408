//! The direct solver.

mod search;

use burn::tensor::Tensor;

use super::{Operator, Proposal, Query};
use crate::error::positive;
use crate::objective::{Displacement, Evaluation};
use crate::{Result, State, limits};
use search::{Point, Search};

/// Minimises ℓ afresh at each step, by L-BFGS in the inner product of the masses. It needs no training.
///
/// Along a trajectory its first trial is the step before. It never returns a step with ℓ above that of standing
/// still. It moves points and gives no Jacobian, so it does not carry a density.
#[derive(Clone, Copy, Debug)]
pub struct Solver {
    tolerance: f64,
    max_evals: usize,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new()
    }
}

impl Solver {
    /// A solver with a tolerance of 10⁻⁶ and at most 2000 evaluations a step.
    pub fn new() -> Self {
        Self { tolerance: 1e-6, max_evals: 2000 }
    }

    /// It stops once the residual is at most `tolerance` times the displacement, or rounding bars any progress.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most force evaluations for each step. The one at the start counts, unless the step before supplied it.
    #[must_use]
    pub fn max_evals(self, max_evals: usize) -> Self {
        Self { max_evals, ..self }
    }

    /// Each problem has its own line searches, so they are solved in turn.
    fn solve<S: State>(&self, query: &Query<S>) -> Result<(Tensor<3>, Evaluation)> {
        let budget = self.max_evals - usize::from(!query.is_evaluated());
        let here = query.evaluation()?;
        let one = |at: usize| {
            let known = Evaluation::new(here.energy.clone().narrow(0, at, 1), here.force.clone().narrow(0, at, 1));
            let query_at = Query::new(query.objective, query.problem.select(&[at])?).knowing(known);
            let warm = query.previous.as_ref().map(|step| step.vectors.clone().narrow(0, at, 1));
            Search::new(&query_at, budget, self.tolerance).run(warm)
        };
        let found = (0..query.problem.len()).map(one).collect::<Result<Vec<Point>>>()?;
        let energy = Tensor::cat(found.iter().map(|point| point.landing.energy.clone()).collect(), 0);
        let force = Tensor::cat(found.iter().map(|point| point.landing.force.clone()).collect(), 0);
        Ok((Tensor::cat(found.into_iter().map(|point| point.step).collect(), 0), Evaluation::new(energy, force)))
    }
}

impl<S: State> Operator<S> for Solver {
    fn propose(&self, query: &Query<S>) -> Result<Proposal> {
        positive("the solver's tolerance", self.tolerance)?;
        limits::count("the number of evaluations", self.max_evals, limits::STEPS)?;
        let (step, landing) = self.solve(query)?;
        let tracers = query.carry_tracers(|aboard| Ok(self.solve(aboard)?.0))?;
        Ok(Proposal { landing: Some(landing), ..Proposal::new(Displacement::new(step)).with_tracers(tracers) })
    }
}
