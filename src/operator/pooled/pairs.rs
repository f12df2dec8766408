//! The force that each cell sends along the line from its centre.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};

use super::summary::Summary;
use crate::operator::layers::{Jet, precise_product, squash};
use crate::tensor::upload;

/// The cosines that the law is a sum of, and the straight pieces that it is then read from.
pub(super) const WAVES: usize = 16;
const PIECES: usize = 64;
/// The force is at most the hyperbolic sine of this, so no weights can make a step overflow.
const BOUND: f64 = 5.0;

/// A force f(r) that is a + b·r on each piece, starts at zero, and is constant beyond the reach.
pub(super) struct Kernel {
    /// `[B, PIECES + 1]`, both.
    intercepts: Tensor<2>,
    slopes: Tensor<2>,
    spacing: f64,
}

impl Kernel {
    /// From the network's `outputs`, `[B, WAVES, 1]`.
    pub fn new(outputs: Tensor<3>, reach: f64) -> Self {
        let (device, spacing) = (outputs.device(), reach / PIECES as f64);
        // The knots keep off the ends of the cosines, where all are flat.
        let wave = |at: usize| {
            let (number, place) = ((at / PIECES) as f64, 0.1 + 0.8 * (at % PIECES) as f64 / PIECES as f64);
            (PI * number * place).cos() / (1.0 + number / 2.0)
        };
        let waves = upload((0..WAVES * PIECES).map(wave).collect(), [WAVES, PIECES], &device).cast(DType::F32);
        let ends =
            squash(precise_product(outputs.swap_dims(1, 2), waves.unsqueeze()), BOUND).sinh().squeeze_dim::<2>(1);
        let starts = Tensor::cat(vec![ends.clone().narrow(1, 0, 1).inner().zeros_like(), ends.clone()], 1);
        let slopes = (Tensor::cat(vec![ends.clone(), ends.narrow(1, PIECES - 1, 1)], 1) - starts.clone()) / spacing;
        let knots = upload((0..=PIECES).map(|at| at as f64 * spacing).collect(), [1, PIECES + 1], &device);
        Self { intercepts: starts - slopes.clone() * knots.cast(DType::F32), slopes, spacing }
    }

    /// Σⱼ wⱼ f(r)(x − cⱼ)/r at `points`, whose first are the cloud. r² is the mean over the cell's own points.
    pub fn field(&self, points: &Jet, summary: &Summary) -> Jet {
        let (x, [batch, dim, len]) = (points[0].clone(), points[0].dims());
        let [_, members, cells] = summary.pooling.dims();
        let lifted = Tensor::cat(vec![x.clone(), (x.clone() * x.clone()).sum_dim(1)], 1);
        let moments = precise_product(lifted.clone().narrow(2, 0, members), summary.pooling.clone());
        let centres = moments.clone().narrow(1, 0, dim);
        let factors = Tensor::cat(vec![centres.clone() * -2, summary.masses.ones_like()], 1).swap_dims(1, 2);
        let offsets = moments.narrow(1, dim, 1).swap_dims(1, 2);
        let square = precise_product(factors, lifted) + offsets;

        // 1/r is written as its own tangent line, since autodiff's slope of a root is slow.
        let fixed = square.clone().inner().max_pair(summary.least_square.clone().expand([batch, cells, len]));
        let distance = fixed.clone().sqrt();
        let (inverse, cube) = (distance.clone().recip(), (fixed * distance.clone()).recip());
        let inverse = (square.clone().inner() - square) * (cube * 0.5) + inverse;
        let pieces = (distance / self.spacing).int().clamp(0, PIECES as i64).reshape([batch, cells * len]);
        let read = |table: &Tensor<2>| table.clone().gather(1, pieces.clone()).reshape([batch, cells, len]);
        let intercepts = read(&self.intercepts);
        let gains = intercepts.clone() * inverse.clone() + read(&self.slopes);

        let sources = Tensor::cat(vec![centres.clone() * summary.masses.clone(), summary.masses.clone()], 1);
        let spread = |gains: Tensor<3>| {
            let sums = precise_product(sources.clone(), gains);
            let total = sums.clone().narrow(1, dim, 1);
            (x.clone() * total.clone() - sums.narrow(1, 0, dim), total)
        };
        let (value, total) = spread(gains);
        let along = |tangent: &Tensor<3>| {
            let lags = precise_product(centres.clone().swap_dims(1, 2), tangent.clone())
                - (x.clone() * tangent.clone()).sum_dim(1);
            spread(intercepts.clone() * inverse.clone() * inverse.clone() * inverse.clone() * lags).0
                + tangent.clone() * total.clone()
        };
        [value].into_iter().chain(points[1..].iter().map(along)).collect()
    }
}
