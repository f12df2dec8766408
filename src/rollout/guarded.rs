//! The guard.

use super::{Plain, Rollout};
use crate::operator::{Proposal, Query};
use crate::tensor::{download, total, upload};
use crate::{Operator, Result, State};

/// The shares of a step that are tried in turn. Standing still always passes.
const FRACTIONS: [f64; 11] = [1.0, 0.5, 0.25, 0.125, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 0.0];

/// Shortens each step of another rollout until E(next) + d²/(2Δt) ≤ E(now) and the map does not fold.
///
/// So the energy never rises, whatever the operator. A cut step still advances the clock by Δt, which
/// [`Refined`](super::Refined) avoids. The evaluation at
/// the accepted state is the next step's input, so a guard that does not cut is nearly free.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guarded<R = Plain>(pub R);

impl<S: State, R: Rollout<S>> Rollout<S> for Guarded<R> {
    fn step(&self, operator: &dyn Operator<S>, query: &Query<S>) -> Result<Proposal> {
        query.evaluation()?;
        cut(query, self.0.step(operator, query)?)
    }
}

/// The longest share of `whole` that passes the guard, for each problem.
pub(super) fn cut<S: State>(query: &Query<S>, whole: Proposal) -> Result<Proposal> {
    let energies = query.evaluation()?.energy.clone();
    let dt = &query.problem.dt;
    // A step that costs less than this changes ℓ by less than its rounding, and no shorter one can be judged.
    let rounding = download(energies.abs() * total(dt.clone()) * f64::EPSILON)?;
    let mut tries = vec![0; query.problem.len()];
    let mut trial = whole.clone();
    loop {
        let step = &trial.displacement;
        let landing = trial.landing.take().map_or_else(|| query.landing(step), Ok)?;
        let gains = download(query.loss_change(step, &landing)?)?;
        let folds = query.objective.folds(step).map(download).transpose()?;
        let passes = |at: usize| {
            let sound = gains[at].is_finite() && folds.as_ref().is_none_or(|folds| folds[at] == 0.0);
            FRACTIONS[tries[at]] == 0.0 || (sound && gains[at] <= 0.0)
        };
        let failed: Vec<usize> = (0..tries.len()).filter(|&at| !passes(at)).collect();
        if !failed.is_empty() {
            let costs = download(query.objective.cost(&query.problem.state, step)?)?;
            for &at in &failed {
                tries[at] = if costs[at] <= rounding[at] { FRACTIONS.len() - 1 } else { tries[at] + 1 };
            }
        }
        let fractions: Vec<f64> = tries.iter().map(|&at| FRACTIONS[at]).collect();
        if failed.is_empty() {
            return Ok(Proposal { landing: Some(landing), fractions: Some(fractions), ..trial });
        }
        trial = whole.scaled(&upload(fractions, dt.dims(), &dt.device()));
    }
}
