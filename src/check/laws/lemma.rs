//! The fixed-point dataset lemma, through the real trainer.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::tensor::{Device, Tensor};

use super::failure::Verdict;
use super::numbers::{Objective, agree, flat, step_of};
use super::{Failure, Law};
use crate::objective::Displacement;
use crate::operator::{Proposal, Query};
use crate::stop::Aggressive;
use crate::{DataGenerator, Learner, Operator, ProblemBatch, ProximalObjective, Result, Settings, State, Trainer};

/// Tries [`Law::FixedPoint`] on a generator that evolves the same starts at each outer iteration.
///
/// A [`Trainer`] fits a table, which takes the step of `exact` at the states of the last dataset and stands still at
/// all others. The datasets are compared with the trajectories of `exact`. The work grows as B·T², so keep both small.
pub fn fixed_point<S: State>(
    objective: &dyn ProximalObjective<State = S>,
    exact: &dyn Operator<S>,
    data: impl DataGenerator<S> + 'static,
) -> Result<(), Failure> {
    converges(objective, exact, Box::new(data), 1e-6).map_err(|reason| Failure {
        law: Law::FixedPoint,
        reason: reason.to_string(),
        case: "the generator's starts for the seed 0".into(),
    })
}

pub(super) fn converges<S: State>(
    objective: Objective<S>,
    exact: &dyn Operator<S>,
    data: Box<dyn DataGenerator<S>>,
    tolerance: f64,
) -> Verdict {
    let memory = Mutex::default();
    let table = Table { exact, memory: &memory };
    let settings = Settings::default().updates(crate::limits::STEPS).batch(0).micro_batch(crate::limits::PARTICLES);
    let mut trainer = Trainer::new(objective, table, data, settings)?.stop_rule(Aggressive);
    let mut truth: Vec<ProblemBatch<S>> = Vec::new();
    for outer in 0.. {
        trainer.step()?;
        table.finish_fit();
        let dataset = trainer.dataset().ok_or("the trainer made no dataset")?;
        match truth.last() {
            None => truth.push(dataset.at(0)?),
            Some(last) if outer <= dataset.steps() => {
                let step = each(last, |one| Ok(exact.propose(&Query::new(objective, one))?.displacement))?;
                truth.push(last.with_state(objective.advance(&last.state, &step)?));
            }
            Some(_) => {}
        }
        for (step, wanted) in truth.iter().enumerate() {
            let what = format!("the state at step {step} of dataset {outer}");
            agree(&what, &flat(dataset.at(step)?.state.parts())?, &flat(wanted.state.parts())?, tolerance)?;
        }
        if outer > dataset.steps() {
            break;
        }
    }
    Ok(())
}

/// The steps of the problems of `batch`, each found alone.
fn each<S: State>(
    batch: &ProblemBatch<S>,
    step: impl Fn(ProblemBatch<S>) -> Result<Displacement>,
) -> Result<Displacement> {
    let steps = (0..batch.len()).map(|at| Ok(step(batch.select(&[at])?)?.detached())).collect::<Result<Vec<_>>>()?;
    let [_, len, dim] = batch.state.coordinates().dims();
    let at_each_point = |step: &Displacement| Some(step.jacobian.clone()?.expand([1, len, dim, dim]));
    let jacobians: Option<Vec<_>> = steps.iter().map(at_each_point).collect();
    let vectors = Tensor::cat(steps.into_iter().map(|step| step.vectors).collect(), 0);
    Ok(Displacement { vectors, jacobian: jacobians.map(|all| Tensor::cat(all, 0)) })
}

/// Exact steps, by the bits of their problem.
#[derive(Default)]
struct Memory {
    fitted: HashMap<Vec<u64>, Displacement>,
    fitting: HashMap<Vec<u64>, Displacement>,
}

/// A learner that is right only at the states that the trainer last showed it.
struct Table<'a, S: State> {
    exact: &'a dyn Operator<S>,
    memory: &'a Mutex<Memory>,
}

impl<S: State> Clone for Table<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: State> Copy for Table<'_, S> {}

impl<S: State> Table<'_, S> {
    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Forgets every state but those of the update just taken.
    fn finish_fit(&self) {
        let mut memory = self.memory();
        memory.fitted = std::mem::take(&mut memory.fitting);
    }
}

fn key<S: State>(problem: &ProblemBatch<S>) -> Result<Vec<u64>> {
    // Adding zero makes −0 and 0 one key.
    Ok(flat(problem.tensors())?.into_iter().map(|value| (value + 0.0).to_bits()).collect())
}

impl<S: State> Operator<S> for Table<'_, S> {
    fn propose(&self, query: &Query<S>) -> Result<Proposal> {
        let step = each(&query.problem, |one| {
            let still = || step_of(query.objective, &one.state, one.state.coordinates().zeros_like(), 0.0);
            Ok(self.memory().fitted.get(&key(&one)?).cloned().unwrap_or_else(still))
        })?;
        Ok(Proposal::new(step))
    }
}

impl<S: State> Learner<S> for Table<'_, S> {
    /// A trainer needs a weight to update. Nothing reads it.
    fn weights(&self) -> Vec<Tensor<2>> {
        vec![Tensor::zeros([1, 1], &Device::flex())]
    }

    fn with_weights(&self, _: Vec<Tensor<2>>) -> Self {
        *self
    }

    /// The exact inner solve.
    fn loss(&self, query: &Query<S>) -> Result<Tensor<1>> {
        let step = each(&query.problem, |one| {
            let (key, mut memory) = (key(&one)?, self.memory());
            let step = match memory.fitting.get(&key).or(memory.fitted.get(&key)) {
                Some(known) => known.clone(),
                None => self.exact.propose(&Query::new(query.objective, one))?.displacement.detached(),
            };
            memory.fitting.insert(key, step.clone());
            Ok(step)
        })?;
        query.objective.loss(&query.problem, &step)
    }
}
