//! The contract of a data generator.

use proptest::strategy::Strategy;

use super::failure::{Verdict, search};
use super::numbers::{agree, flat};
use super::{Failure, Law};
use crate::data::{Dataset, Generation};
use crate::{DataGenerator, Operator, ProblemBatch, ProximalObjective, Result, State};

const OUTER_ITERATIONS: usize = 3;

/// Judges a dataset, given the seed and the datasets before it.
type Test<'a, S> = dyn Fn(u64, &[Dataset<S>], &Dataset<S>) -> Verdict + 'a;

/// Tries the contract of a generator, on three outer iterations of a few seeds, with `operator` making the data.
///
/// In order: [`Finiteness`](Law::Finiteness), [`Trajectories`](Law::Trajectories) and
/// [`Resumption`](Law::Resumption). One that evolves fixed starts should also pass [`fixed_point`](super::fixed_point).
pub fn data_generator<S: State>(
    objective: &dyn ProximalObjective<State = S>,
    operator: &dyn Operator<S>,
    data: &dyn DataGenerator<S>,
) -> Result<(), Failure> {
    let generate = |seed: u64, before: &[Dataset<S>]| {
        let first = Generation::new(objective, operator, seed);
        data.generate(&Generation { previous: before.last(), outer: before.len(), ..first })
    };
    let try_law = |law: Law, test: &Test<S>| {
        search(law, &(0..100u64).prop_map(Seed).boxed(), (2, 0), &|&Seed(seed)| {
            let mut datasets = Vec::new();
            for _ in 0..OUTER_ITERATIONS {
                datasets.push(generate(seed, &datasets)?);
            }
            (0..OUTER_ITERATIONS).try_for_each(|outer| test(seed, &datasets[..outer], &datasets[outer]))
        })
    };
    try_law(Law::Finiteness, &|_, before, dataset| {
        let bad = flat(dataset.problems.tensors())?.into_iter().find(|value| !value.is_finite());
        bad.map_or(Ok(()), |value| Err(format!("dataset {} holds {value}", before.len()).into()))
    })?;
    try_law(Law::Trajectories, &|_, before, dataset| {
        let start = constants(dataset.at(0)?)?;
        (1..=dataset.steps()).try_for_each(|step| {
            let what = format!("at step {step} of dataset {}, the list of Δt, parameters and masses", before.len());
            agree(&what, &constants(dataset.at(step)?)?, &start, 1e-12)
        })
    })?;
    try_law(Law::Resumption, &|seed, before, dataset| {
        let (again, first) = (flat(generate(seed, before)?.problems.tensors())?, flat(dataset.problems.tensors())?);
        agree(&format!("made again from the same `Generation`, dataset {}", before.len()), &again, &first, 0.0)
    })
}

#[derive(Debug)]
struct Seed(u64);

/// What no step changes.
fn constants<S: State>(batch: ProblemBatch<S>) -> Result<Vec<f64>> {
    let mass = batch.state.masses().sum_dim(1);
    flat([batch.dt].into_iter().chain(batch.params.entries.into_values()).chain([mass]).collect())
}
