//! Rank-1 lattices: the points i·g / n modulo 1, which are even in the cube and have no seam on a torus.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::Random;

/// Generators that are tried.
const CANDIDATES: usize = 2048;

/// `len` points of the unit cube. Along each axis they are the midpoints of equal parts, in order along the first.
pub(super) fn points(generator: &[usize], len: usize, random: &mut Random) -> Vec<f64> {
    let dim = generator.len();
    let mut indices: Vec<_> = (0..dim).map(|axis| if axis == 0 { 0 } else { random.index(len) }).collect();
    let mut points = Vec::with_capacity(len * dim);
    for _ in 0..len {
        points.extend(indices.iter().map(|&index| (index as f64 + 0.5) / len as f64));
        advance(&mut indices, generator, len);
    }
    points
}

/// From 1 to `most` generators: among those that keep points furthest apart, the ones that integrate best.
pub(super) fn generators(len: usize, dim: usize, most: usize) -> Vec<Vec<usize>> {
    if dim == 1 || len < 3 {
        return vec![vec![1; dim]];
    }
    let mut random = Random::new(0);
    let mut coprime = || std::iter::repeat_with(|| 1 + random.index(len / 2)).find(|&step| gcd(step, len) == 1);
    let mut draw = || (0..dim).map(|axis| if axis == 0 { 1 } else { coprime().unwrap_or(1) }).collect::<Vec<_>>();
    let candidates: Vec<_> = (0..CANDIDATES).map(|_| draw()).collect();
    let mut ranked: Vec<_> = candidates.into_par_iter().map(|each| (separation(&each, len), each)).collect();
    ranked.sort_unstable_by(|a, b| b.cmp(a));
    ranked.dedup();
    ranked.truncate(((1 << 22) / len).clamp(8, 64));
    let widest = ranked[0].0;
    ranked.retain(|(separation, _)| 2 * separation >= widest);
    let mut scored: Vec<_> = ranked.into_par_iter().map(|(_, each)| (worst_error(&each, len), each)).collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    scored.into_iter().take(most.max(1)).map(|(_, each)| each).collect()
}

/// The least squared distance between two points on the torus, in units of 1 / `len`.
fn separation(generator: &[usize], len: usize) -> u64 {
    let (mut indices, mut least) = (generator.to_vec(), u64::MAX);
    while indices[0] != 0 && (indices[0] as u64).pow(2) < least {
        least = least.min(indices.iter().map(|&index| (index.min(len - index) as u64).pow(2)).sum());
        advance(&mut indices, generator, len);
    }
    least
}

/// The criterion P₂, up to constants. Unlike the separation it also judges the lattice once an axis is stretched.
fn worst_error(generator: &[usize], len: usize) -> f64 {
    let kernel = |x: f64| 1.0 + 2.0 * PI * PI * (x * x - x + 1.0 / 6.0);
    let (mut indices, mut sum) = (generator.to_vec(), 0.0);
    for _ in 0..len / 2 {
        sum += indices.iter().map(|&index| kernel(index as f64 / len as f64)).product::<f64>() - 1.0;
        advance(&mut indices, generator, len);
    }
    sum
}

fn advance(indices: &mut [usize], generator: &[usize], len: usize) {
    for (index, step) in indices.iter_mut().zip(generator) {
        *index = if *index + step >= len { *index + step - len } else { *index + step };
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
