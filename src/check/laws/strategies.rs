//! Random states for proptest. Their numbers are round, and shrink toward few points near the origin.

use std::ops::RangeInclusive;

use proptest::arbitrary::any;
use proptest::collection::vec;
use proptest::strategy::{BoxedStrategy, Just, Strategy};

use crate::data::starts::from_density;
use crate::{Bounds, Cloud, Random, limits};

/// Points are kept this far apart, where a singular kernel is smooth enough for finite differences.
const GAP: f64 = 0.095;
const MOST_POINTS: usize = 4096;

/// A point, its weight, and its log-density in tenths.
type Particle = (Vec<f64>, i32, i32);

/// Clouds with unequal weights and a mass from 0.5 to 2, whose points lie in [−2, 2]ᵈ and at least 0.1 apart.
///
/// The dimension is in `dims` and the number of points in `lens`. A range that is empty, starts at 0 or is too
/// large gives a strategy that rejects every case and says why.
pub fn clouds(dims: RangeInclusive<usize>, lens: RangeInclusive<usize>) -> BoxedStrategy<Cloud> {
    clouds_with_density(dims, lens).prop_map(Cloud::without_density).boxed()
}

/// [`clouds`] that carry a log-density from −3 to 1. It is drawn on its own, and does not describe the points.
pub fn clouds_with_density(dims: RangeInclusive<usize>, lens: RangeInclusive<usize>) -> BoxedStrategy<Cloud> {
    let refused = refusal("dimensions", &dims, limits::DIMENSION).or_else(|| refusal("points", &lens, MOST_POINTS));
    if let Some(refused) = refused {
        return refused;
    }
    let (fewest, particle) = (*lens.start(), (coordinates(*dims.end()), 1..=9, -30..=10));
    let build = move |(particles, dim, mass): (Vec<Particle>, usize, i32)| {
        let (mut positions, mut weights, mut log_density) = (Vec::new(), Vec::new(), Vec::new());
        for (point, weight, level) in particles {
            let square = |other: &[f64]| other.iter().zip(&point).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            if positions.chunks(dim).all(|other| square(other) >= GAP * GAP) {
                positions.extend(&point[..dim]);
                weights.push(f64::from(weight));
                log_density.push(f64::from(level) / 10.0);
            }
        }
        let cloud = Cloud::new(dim, &positions).ok().filter(|cloud| cloud.len() >= fewest)?;
        cloud
            .with_weights(&weights)
            .ok()?
            .with_mass(1.0 + f64::from(mass) / 2.0)
            .ok()?
            .with_log_density(&log_density)
            .ok()
    };
    (vec(particle, lens), dims, -1..=2).prop_filter_map("too few points lie 0.1 apart", build).boxed()
}

/// Well-spread particles of two bumps on a floor in [−2, 2]ᵈ, with unequal weights and a mass from 0.5 to 2.
///
/// There are 128 on a line, 256 in the plane and 512 in space. The dimension is in `dims`, and at most 3.
pub fn smooth_clouds(dims: RangeInclusive<usize>) -> BoxedStrategy<Cloud> {
    let build = |(dim, seed): (usize, u64)| {
        let mut random = Random::new(seed);
        let centres: Vec<f64> = (0..2 * dim).map(|_| random.uniform(-1.5, 1.5)).collect();
        let bump = |x: &[f64], centre: &[f64]| (-x.iter().zip(centre).map(|(x, c)| (x - c).powi(2)).sum::<f64>()).exp();
        let value = |x: &[f64]| 0.02 + centres.chunks(dim).map(|centre| bump(x, centre)).sum::<f64>();
        let bounds = Bounds::new(&vec![[-2.0, 2.0]; dim]).ok()?;
        let cloud = from_density(|all| all.chunks(dim).map(value).collect(), &bounds, 64 << dim, &mut random).ok()?;
        let weights: Vec<f64> = cloud.points().map(|x| 4.0 + x[0]).collect();
        cloud.without_density().with_weights(&weights).ok()?.with_mass(random.uniform(0.5, 2.0)).ok()
    };
    refusal("dimensions", &dims, 3)
        .unwrap_or_else(|| (dims, any::<u64>().no_shrink()).prop_filter_map("no particles were placed", build).boxed())
}

/// Vectors in [−2, 2]ᵈ, for d in `dims`.
pub fn vectors(dims: RangeInclusive<usize>) -> BoxedStrategy<Vec<f64>> {
    refusal("dimensions", &dims, limits::DIMENSION)
        .unwrap_or_else(|| (coordinates(*dims.end()), dims).prop_map(|(all, dim)| all[..dim].to_vec()).boxed())
}

fn coordinates(dim: usize) -> impl Strategy<Value = Vec<f64>> {
    vec((-200..=200).prop_map(|hundredths: i32| f64::from(hundredths) / 100.0), dim)
}

/// proptest panics on an empty range, so a bad one becomes a strategy with no values.
fn refusal<T: std::fmt::Debug>(what: &str, range: &RangeInclusive<usize>, most: usize) -> Option<BoxedStrategy<T>> {
    (range.is_empty() || *range.start() == 0 || *range.end() > most).then(|| {
        let why = format!("the range of {what} must lie within 1..={most} and not be empty, but is {range:?}");
        Just(()).prop_filter_map(why, |()| None).boxed()
    })
}
