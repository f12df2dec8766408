//! The plane in which clouds of many dimensions are seen.

use super::marks::thin;
use super::scene::Point;
use crate::Cloud;

/// Points that the axes are estimated from, in all.
const SAMPLES: usize = 4_000;
const ITERATIONS: usize = 50;

/// The two leading principal axes of several clouds taken together, so that all are seen from the same side.
pub(super) struct Projection {
    mean: Vec<f64>,
    axes: [Vec<f64>; 2],
    /// The share of the variance that lies in the plane.
    pub explained: f64,
}

impl Projection {
    /// There must be a cloud, and all must have one dimension.
    pub fn new(clouds: &[&Cloud]) -> Self {
        let dim = clouds[0].dim();
        let mut sample = Vec::new();
        for cloud in clouds {
            let mut points = cloud.points().collect();
            thin(&mut points, SAMPLES.div_ceil(clouds.len()));
            sample.extend(points);
        }
        let mean: Vec<f64> = (0..dim).map(|k| sample.iter().map(|x| x[k] / sample.len() as f64).sum()).collect();
        let mut rows: Vec<f64> = sample.iter().flat_map(|x| x.iter().zip(&mean).map(|(x, m)| x - m)).collect();
        // In units of the largest entry no square overflows or vanishes.
        let largest = rows.iter().fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
        rows.iter_mut().for_each(|x| *x /= largest);
        let total = dot(&rows, &rows);
        let axes = [(); 2].map(|()| remove_leading_axis(&mut rows, dim, total));
        Self { mean, axes, explained: if total > 0.0 { 1.0 - dot(&rows, &rows) / total } else { 1.0 } }
    }

    pub fn apply(&self, point: &[f64]) -> Point {
        [0, 1].map(|k| point.iter().zip(&self.mean).zip(&self.axes[k]).map(|((x, m), a)| (x - m) * a).sum())
    }
}

/// Finds the leading axis by power iteration, which never forms the d × d covariance, and projects it out of `rows`.
///
/// The axis is zero if only rounding error is left of the `total` sum of squares.
fn remove_leading_axis(rows: &mut [f64], dim: usize, total: f64) -> Vec<f64> {
    if dot(rows, rows) <= 1e-24 * total {
        return vec![0.0; dim];
    }
    // Irregular entries, so that no symmetry of the cloud makes the start orthogonal to the answer.
    let mut axis: Vec<f64> = (0..dim).map(|k| 1.5 + (k as f64).cos()).collect();
    for _ in 0..ITERATIONS {
        let mut next = vec![0.0; dim];
        for row in rows.chunks(dim) {
            let along = dot(row, &axis);
            next.iter_mut().zip(row).for_each(|(sum, x)| *sum += along * x);
        }
        let norm = dot(&next, &next).sqrt().max(f64::MIN_POSITIVE);
        axis = next.into_iter().map(|x| x / norm).collect();
    }
    for row in rows.chunks_mut(dim) {
        let along = dot(row, &axis);
        row.iter_mut().zip(&axis).for_each(|(x, a)| *x -= along * a);
    }
    axis
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
