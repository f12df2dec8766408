//! Laws about one proximal step.

use burn::tensor::Tensor;

use super::cases::Case;
use super::failure::Verdict;
use super::numbers::{FLOOR, Objective, energies, largest, noise, nudges, step_of};
use super::{Cases, Failure, Law};
use crate::objective::Displacement;
use crate::operator::{Proposal, Query};
use crate::tensor::download;
use crate::{Evolution, Operator, ProximalObjective, Random, Result, Rollout, State};

/// How far from the step its rivals lie, as a share of its largest entry. An error of half this is found.
const REACH: f64 = 0.01;

/// Tries [`Law::EnergyDecay`] on three steps of `operator` under `rollout`.
///
/// It holds for an exact operator under [`Plain`](crate::rollout::Plain), and for any operator under the guard.
pub fn energy_decay<S: State>(
    objective: &dyn ProximalObjective<State = S>,
    operator: &dyn Operator<S>,
    rollout: &dyn Rollout<S>,
    cases: &Cases<S>,
) -> Result<(), Failure> {
    cases.try_law(Law::EnergyDecay, &|case| decay(objective, operator, rollout, case, 3))
}

pub(super) fn decay<S: State>(
    objective: Objective<S>,
    operator: &dyn Operator<S>,
    rollout: &dyn Rollout<S>,
    case: &Case<S>,
    steps: usize,
) -> Verdict {
    let mut evolution = Evolution::from_batch(objective, operator, case.batch()?).rollout(rollout);
    let mut now = energies(objective, evolution.problem())?[0];
    for step in 1..=steps {
        let moved = evolution.step()?[0].cost / (2.0 * case.problem.dt);
        let next = energies(objective, evolution.problem())?[0];
        require!(
            next + moved <= now + case.tolerance.powi(2) * (now.abs() + FLOOR),
            "at step {step}, E(next) + d²/(2Δt) = {next} + {moved} is above E(now) = {now}"
        );
        now = next;
    }
    Ok(())
}

/// Compares values of ℓ alone, so that it does not lean on the gradient that found the step.
pub(super) fn optimality<S: State>(objective: Objective<S>, exact: &dyn Operator<S>, case: &Case<S>) -> Verdict {
    let (batch, dt) = (case.batch()?, case.problem.dt);
    let step = exact.propose(&Query::new(objective, batch.clone()))?.displacement.detached();
    let least = download(objective.loss(&batch, &step)?)?[0];
    let rounding = case.tolerance.powi(2) * (least.abs() + 2.0 * dt * (energies(objective, &batch)?[0].abs() + FLOOR));
    let vectors = download(step.vectors.clone())?;
    let (size, [_, len, dim]) = (REACH * largest(&vectors).max(REACH * dt), step.vectors.dims());

    let no_better = |change: &str, by: Displacement| -> Verdict {
        let count = by.vectors.dims()[0];
        let mut rival = Displacement::new(by.vectors + step.vectors.clone());
        rival.jacobian = by.jacobian.zip(step.jacobian.clone()).map(|(more, jacobian)| more + jacobian);
        for loss in download(objective.loss(&batch.select(&vec![0; count])?, &rival)?)? {
            // A rival outside the energy's domain is no better.
            require!(
                loss.is_nan() || loss >= least - rounding,
                "the step {vectors:?} has ℓ = {least}, but {change} by {size:.1e} gives {loss}"
            );
        }
        Ok(())
    };
    let change = |vectors: Tensor<3>, stretch: f64| step_of(objective, &batch.state, vectors, stretch);
    if step.jacobian.is_none() {
        return no_better("changing one coordinate", change(nudges(len, dim, size), 0.0));
    }
    // A point cannot move alone, since the Jacobian must remain that of the field.
    no_better("shifting it", change(nudges(1, dim, size).expand([2 * dim, len, dim]), 0.0))?;
    [size, -size].into_iter().try_for_each(|by| no_better("dilating it", change(batch.state.coordinates() * by, by)))
}

/// An operator that knows nothing: noise of any size from 10⁻³ to 10, drawn from its seed.
pub(super) struct Erratic(pub u64);

impl<S: State> Operator<S> for Erratic {
    fn propose(&self, query: &Query<S>) -> Result<Proposal> {
        let (state, mut random) = (&query.problem.state, Random::new(self.0));
        let size = random.log_uniform(1e-3, 10.0);
        let vectors = noise(state.coordinates().dims(), size, &mut random);
        Ok(Proposal::new(step_of(query.objective, state, vectors, size * random.normal())))
    }
}
