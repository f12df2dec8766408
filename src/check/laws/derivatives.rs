//! Laws about an energy's value and derivatives at one state.

use burn::tensor::Tensor;

use super::cases::Case;
use super::failure::Verdict;
use super::numbers::{FLOOR, Objective, agree, energies, finite, flat, largest, nudges, rows, sibling, step_of};
use crate::tensor::download;
use crate::{Cloud, CloudBatch, ProblemBatch, Result, State};

/// The energy, the force and the first variation, which is empty without a density, by name.
fn reading<S: State>(objective: Objective<S>, batch: &ProblemBatch<S>) -> Result<[(&'static str, Vec<f64>); 3]> {
    let found = objective.evaluate(&batch.state, &batch.params)?;
    Ok([
        ("the energy", download(found.energy)?),
        ("the force", download(found.force)?),
        ("the first variation", flat(found.first_variation.into_iter().collect())?),
    ])
}

pub(super) fn finiteness<S: State>(objective: Objective<S>, batch: &ProblemBatch<S>, variant: &str) -> Verdict {
    let reading = reading(objective, batch).map_err(|error| format!("{variant}{error}"))?;
    reading.iter().try_for_each(|(what, values)| finite(&format!("{variant}{what}"), values))
}

pub(super) fn independence<S: State>(objective: Objective<S>, case: &Case<S>) -> Verdict {
    let alone = [case.batch()?, sibling(objective, case)?];
    let (first, second) = (reading(objective, &alone[0])?, reading(objective, &alone[1])?);
    let together = reading(objective, &ProblemBatch::concat(&alone)?)?;
    for (((what, both), (_, first)), (_, second)) in together.into_iter().zip(first).zip(second) {
        agree(&format!("in a batch of two, {what}"), &both, &[first, second].concat(), case.tolerance)?;
    }
    Ok(())
}

pub(super) fn rest<S: State>(objective: Objective<S>, case: &Case<S>) -> Verdict {
    let state = case.batch()?.state;
    let still = step_of(objective, &state, state.coordinates().zeros_like(), 0.0);
    agree("the cost of no displacement", &download(objective.cost(&state, &still)?)?, &[0.0], case.tolerance)?;
    let after = flat(objective.advance(&state, &still)?.parts())?;
    agree("after no displacement, the state", &after, &flat(state.parts())?, case.tolerance)
}

pub(super) fn gradient<S: State>(objective: Objective<S>, case: &Case<S>) -> Verdict {
    let batch = case.batch()?;
    let ([_, len, dim], found) = (batch.state.coordinates().dims(), objective.evaluate(&batch.state, &batch.params)?);
    let here = energies(objective, &batch)?;
    agree("under autodiff, the energy", &download(found.energy)?, &here, case.tolerance)?;

    let copies = batch.select(&vec![0; 2 * len * dim])?;
    let step = step_of(objective, &copies.state, nudges(len, dim, case.tolerance), 0.0);
    let around = energies(objective, &copies.with_state(objective.advance(&copies.state, &step)?))?;
    let name = |at: usize| format!("the slope of the energy along coordinate {} of point {}", at % dim, at / dim);
    between_differences(found.force * -batch.state.masses(), here[0], &around, case.tolerance, &name)
}

pub(super) fn first_variation(objective: Objective<CloudBatch>, case: &Case<CloudBatch>) -> Verdict {
    let batch = case.batch()?;
    let Some(found) = objective.evaluate(&batch.state, &batch.params)?.first_variation else { return Ok(()) };
    let len = case.problem.state.len();
    // Mass that is added at a point raises its weight and its density by one factor.
    let (mut copies, growth) = (batch.select(&vec![0; 2 * len])?, nudges(len, 1, case.tolerance));
    copies.state.weights = copies.state.weights() * growth.clone().exp();
    copies.state.log_density = Some(copies.state.log_density()? + growth);
    let (here, around) = (energies(objective, &batch)?[0], energies(objective, &copies)?);
    let name = |at: usize| format!("the slope of the energy in the logarithm of the mass at point {at}");
    between_differences(found * batch.state.weights(), here, &around, case.tolerance, &name)
}

/// Requires each of `slopes` to lie between its two one-sided differences, which also holds at a kink.
///
/// `around` is the energy after each of the [`nudges`] by `step`.
fn between_differences(
    slopes: Tensor<3>,
    here: f64,
    around: &[f64],
    step: f64,
    name: &dyn Fn(usize) -> String,
) -> Verdict {
    let slopes = download(slopes)?;
    let slack = step * (here.abs() + largest(&slopes) + FLOOR);
    for (at, &slope) in slopes.iter().enumerate() {
        let (ahead, behind) = ((around[at] - here) / step, (here - around[slopes.len() + at]) / step);
        require!(
            ahead.min(behind) - slack <= slope && slope <= ahead.max(behind) + slack,
            "{} is {slope} by autodiff, but {behind} and {ahead} by one-sided differences",
            name(at)
        );
    }
    Ok(())
}

/// Requires `other` to be the same measure to the energy. Its first particles are the case's `sources`.
pub(super) fn same_measure(
    objective: Objective<CloudBatch>,
    case: &Case<CloudBatch>,
    (variant, other): (&str, Cloud),
    sources: &[usize],
) -> Verdict {
    let (len, other_len) = (case.problem.state.len(), other.len());
    let (before, after) = (reading(objective, &case.batch()?)?, reading(objective, &case.batch_of(other)?)?);
    agree(&format!("{variant}, the energy"), &after[0].1, &before[0].1, case.tolerance)?;
    let first: Vec<usize> = (0..sources.len()).collect();
    for ((what, before), (_, after)) in before.iter().zip(&after).skip(1) {
        let (found, wanted) = (rows(after, other_len, &first), rows(before, len, sources));
        agree(&format!("{variant}, {what}"), &found, &wanted, case.tolerance)?;
    }
    Ok(())
}
