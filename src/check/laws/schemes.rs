//! The contracts of operators and rollouts.

use burn::tensor::{Device, Tensor};

use super::cases::Case;
use super::failure::Verdict;
use super::numbers::{Objective, agree, degenerate, energies, finite, particles, rows, shuffled, sibling};
use super::{Cases, Failure, Law, energy_decay};
use crate::energy::Potential;
use crate::objective::Displacement;
use crate::operator::{Proposal, Query};
use crate::rollout::{Guarded, Plain};
use crate::tensor::download;
use crate::{CloudBatch, Evolution, Jko, Operator, ParamBatch, ProblemBatch, ProximalObjective, Result, Rollout};
use crate::{Solver, State};

/// Tries the laws that an operator on clouds keeps whatever its weights. None of them asks for an accurate step.
///
/// In order: [`Finiteness`](Law::Finiteness), [`Independence`](Law::Independence), [`Order`](Law::Order),
/// [`Tracers`](Law::Tracers), and [`EnergyDecay`](Law::EnergyDecay) under the guard. A network computes in `f32`, so
/// set [`Cases::tolerance`].
pub fn operator(
    objective: &dyn ProximalObjective<State = CloudBatch>,
    operator: &dyn Operator,
    cases: &Cases,
) -> Result<(), Failure> {
    Scheme { objective, operator, rollout: &Plain }.laws(cases)?;
    energy_decay(objective, operator, &Guarded(Plain), cases)
}

/// Tries the contract of a rollout, around the [`Solver`] for clouds on a spring.
///
/// In order: [`Finiteness`](Law::Finiteness), [`Independence`](Law::Independence), [`Order`](Law::Order),
/// [`Tracers`](Law::Tracers) and [`Consistency`](Law::Consistency). A rollout that promises to lower the energy
/// should also pass [`energy_decay`].
pub fn rollout(rollout: &dyn Rollout) -> Result<(), Failure> {
    let spring = |x: Tensor<3>, params: &ParamBatch| Ok(x.square().sum_dim(2) * params.scalar("k")? / 2);
    let scheme = Scheme { objective: &Jko::new(Potential::new("spring", spring)), operator: &Solver::new(), rollout };
    let cases = Cases::clouds(1..=3).param("k", 0.5..=2.5).tolerance(1e-4).count(8);
    scheme.laws(&cases)?;
    cases.dt(0.001..=0.002).try_law(Law::Consistency, &|case| scheme.follows_the_spring(case))
}

struct Scheme<'a> {
    objective: Objective<'a, CloudBatch>,
    operator: &'a dyn Operator,
    rollout: &'a dyn Rollout,
}

impl Scheme<'_> {
    fn laws(&self, cases: &Cases) -> Result<(), Failure> {
        cases.try_law(Law::Finiteness, &|case| {
            degenerate(&case.problem.state).into_iter().try_for_each(|(variant, cloud)| {
                let step = self.step(case.batch_of(cloud)?).map_err(|error| format!("{variant}{error}"))?;
                finite(&format!("{variant}the step"), &step)
            })
        })?;
        cases.try_law(Law::Independence, &|case| {
            let alone = [case.batch()?, sibling(self.objective, case)?];
            let together = self.step(ProblemBatch::concat(&alone)?)?;
            let [first, second] = alone.map(|batch| self.step(batch));
            agree("in a batch of two, the step", &together, &[first?, second?].concat(), case.tolerance)
        })?;
        cases.try_law(Law::Order, &|case| {
            let cloud = &case.problem.state;
            let order = shuffled(cloud.len(), case.seed);
            let found = self.step(case.batch_of(particles(cloud, &order))?)?;
            let wanted = rows(&self.step(case.batch()?)?, cloud.len(), &order);
            agree(&format!("in the order {order:?}, the step"), &found, &wanted, case.tolerance)
        })?;
        cases.try_law(Law::Tracers, &|case| self.carries_tracers(case))
    }

    fn propose(&self, batch: ProblemBatch<CloudBatch>, tracers: Option<CloudBatch>) -> Result<Proposal> {
        let mut query = Query::new(self.objective, batch);
        query.tracers = tracers;
        self.rollout.step(self.operator, &query)
    }

    fn step(&self, batch: ProblemBatch<CloudBatch>) -> Result<Vec<f64>> {
        by_point(self.propose(batch, None)?.displacement)
    }

    fn carries_tracers(&self, case: &Case<CloudBatch>) -> Verdict {
        let cloud = &case.problem.state;
        let (alone, chosen) = (self.step(case.batch()?)?, [cloud.len() - 1, 0, 0]);
        let tracers = CloudBatch::stack(&[particles(cloud, &chosen)], &Device::flex())?;
        let both = self.propose(case.batch()?, Some(tracers))?;
        agree("with tracers, the step", &by_point(both.displacement)?, &alone, case.tolerance)?;
        // The cloud's step goes last in both, to set the scale of the comparison.
        let found = [by_point(both.tracers.ok_or("the tracers were given no step")?)?, alone.clone()].concat();
        let wanted = [rows(&alone, cloud.len(), &chosen), alone].concat();
        agree(&format!("the step of tracers on the particles {chosen:?}"), &found, &wanted, case.tolerance)
    }

    /// x(t) = x(0)·exp(−kt), which a scheme of first order misses by about k·Δt of the distance moved.
    fn follows_the_spring(&self, case: &Case<CloudBatch>) -> Verdict {
        let (start, stiffness) = (case.problem.state.positions(), case.problem.params.get("k").ok_or("no k")?[0]);
        let mut evolution = Evolution::from_batch(self.objective, self.operator, case.batch()?).rollout(self.rollout);
        for step in 1..=4 {
            let reported = evolution.step()?[0].energy;
            let share = (-stiffness * case.problem.dt * f64::from(step)).exp_m1();
            let now = download(evolution.problem().state.positions())?;
            let (found, wanted): (Vec<_>, Vec<_>) = now.iter().zip(start).map(|(x, x0)| (x - x0, x0 * share)).unzip();
            agree(&format!("the way moved on a spring by step {step}"), &found, &wanted, 0.02)?;
            let energy = energies(self.objective, evolution.problem())?;
            agree(&format!("the energy reported at step {step}"), &[reported], &energy, 1e-9)?;
        }
        Ok(())
    }
}

/// V and then ∇V, if there is one, for each point in turn.
fn by_point(step: Displacement) -> Result<Vec<f64>> {
    let [batch, len, dim] = step.vectors.dims();
    let entries = step.jacobian.map(|jacobian| jacobian.expand([batch, len, dim, dim]).flatten(2, 3));
    let columns = [step.vectors].into_iter().chain(entries);
    download(Tensor::cat(columns.collect(), 2))
}
