//! Comparisons, and the variations of a case that several laws need.

use burn::tensor::{Device, Tensor};

use super::cases::Case;
use super::failure::Verdict;
use crate::objective::Displacement;
use crate::tensor::{download, upload};
use crate::{Cloud, ProblemBatch, ProximalObjective, Random, Result, State};

/// Sizes below this count as this, because terms of order 1 may have cancelled.
pub(super) const FLOOR: f64 = 1e-3;

pub(super) type Objective<'a, S> = &'a dyn ProximalObjective<State = S>;

pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// Requires each entry of `found` to be that of `wanted`, to within `tolerance` times the largest.
pub(super) fn agree(what: &str, found: &[f64], wanted: &[f64], tolerance: f64) -> Verdict {
    require!(found.len() == wanted.len(), "{what} has {} entries, not {}", found.len(), wanted.len());
    let allowed = tolerance * (largest(wanted) + FLOOR);
    for (at, (ours, theirs)) in found.iter().zip(wanted).enumerate() {
        let entry = if found.len() > 1 { format!(", in entry {at}") } else { String::new() };
        require!((ours - theirs).abs() <= allowed, "{what} is {ours}, not {theirs}{entry}");
    }
    Ok(())
}

pub(super) fn finite(what: &str, values: &[f64]) -> Verdict {
    require!(values.iter().all(|value| value.is_finite()), "{what} is {values:?}");
    Ok(())
}

pub(super) fn flat(tensors: Vec<Tensor<3>>) -> Result<Vec<f64>> {
    Ok(tensors.into_iter().map(download).collect::<Result<Vec<_>>>()?.concat())
}

/// E by [`Energy::value`](crate::Energy::value) alone, outside autodiff.
pub(super) fn energies<S: State>(objective: Objective<S>, batch: &ProblemBatch<S>) -> Result<Vec<f64>> {
    download(crate::objective::energy_of(objective.energy(), &batch.state, &batch.params)?)
}

/// `vectors` as a step for `state`. If it carries a density, the Jacobian is `stretch` times the identity.
pub(super) fn step_of<S: State>(objective: Objective<S>, state: &S, vectors: Tensor<3>, stretch: f64) -> Displacement {
    let [batch, len, dim] = vectors.dims();
    if objective.advance(state, &Displacement::new(state.coordinates().zeros_like())).is_ok() {
        return Displacement::new(vectors);
    }
    let identity = Tensor::<2>::eye(dim, &vectors.device()).cast(vectors.dtype()).unsqueeze::<4>();
    Displacement::new(vectors).with_jacobian((identity * stretch).expand([batch, len, dim, dim]))
}

/// `[2·len·dim, len, dim]`: each entry alone set to `size`, then each to −`size`.
pub(super) fn nudges(len: usize, dim: usize, size: f64) -> Tensor<3> {
    let count = len * dim;
    let mut values = vec![0.0; 2 * count * count];
    for at in 0..count {
        (values[at * count + at], values[(count + at) * count + at]) = (size, -size);
    }
    upload(values, [2 * count, len, dim], &Device::flex())
}

pub(super) fn noise(shape: [usize; 3], size: f64, random: &mut Random) -> Tensor<3> {
    upload((0..shape.iter().product::<usize>()).map(|_| size * random.normal()).collect(), shape, &Device::flex())
}

/// The case's sibling, moved a little so that its state differs too.
pub(super) fn sibling<S: State>(objective: Objective<S>, case: &Case<S>) -> Result<ProblemBatch<S>> {
    let batch = ProblemBatch::<S>::stack(std::slice::from_ref(&case.sibling), &Device::flex())?;
    let vectors = noise(batch.state.coordinates().dims(), 0.01, &mut Random::new(case.seed));
    Ok(batch.with_state(objective.advance(&batch.state, &step_of(objective, &batch.state, vectors, 0.05))?))
}

/// The rows `chosen` of a table with `len` rows.
pub(super) fn rows(values: &[f64], len: usize, chosen: &[usize]) -> Vec<f64> {
    let width = values.len() / len;
    chosen.iter().flat_map(|at| &values[at * width..][..width]).copied().collect()
}

/// The particles `chosen`, each with the weight that it had.
pub(super) fn particles(cloud: &Cloud, chosen: &[usize]) -> Cloud {
    let pick = |values: &[f64]| rows(values, cloud.len(), chosen);
    let log_density = cloud.log_density().map(pick);
    Cloud { dim: cloud.dim, positions: pick(&cloud.positions), weights: pick(&cloud.weights), log_density }
}

/// An order that leaves no particle in its place.
pub(super) fn shuffled(len: usize, seed: u64) -> Vec<usize> {
    let (mut order, mut random) = ((0..len).collect::<Vec<_>>(), Random::new(seed));
    (1..len).rev().for_each(|at| order.swap(at, random.index(at)));
    order
}

/// The cloud with a quarter of its first particle moved to a new last one, in the same place.
pub(super) fn split(cloud: &Cloud) -> Cloud {
    let mut split = particles(cloud, &(0..cloud.len()).chain([0]).collect::<Vec<_>>());
    split.weights[0] *= 0.75;
    split.weights[cloud.len()] *= 0.25;
    split
}

/// The cloud with a last particle of no mass, near its first.
pub(super) fn padded(cloud: &Cloud) -> Cloud {
    let mut padded = particles(cloud, &(0..cloud.len()).chain([0]).collect::<Vec<_>>());
    padded.weights[cloud.len()] = 0.0;
    padded.positions[cloud.positions.len()] += 0.055;
    padded
}

/// The cloud and the degenerate clouds that a flow or a file may make of it, each with its description.
pub(super) fn degenerate(cloud: &Cloud) -> [(&'static str, Cloud); 6] {
    let collapsed = particles(cloud, &vec![0; cloud.len()]);
    [
        ("", cloud.clone()),
        ("with its first point doubled, ", split(cloud)),
        ("with a point of no mass added, ", padded(cloud)),
        ("with its first point alone, ", particles(cloud, &[0])),
        ("with all points at the origin, ", Cloud { positions: vec![0.0; cloud.positions.len()], ..collapsed.clone() }),
        ("with all points at the first, ", collapsed),
    ]
}
