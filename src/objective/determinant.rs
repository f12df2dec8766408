//! How much a step stretches volume.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::tensor::{TINY, total};

/// In training, the logarithm is continued below this pivot by its own mirror image, so that a fold has a gradient.
/// A straight line would make a power of the density overflow.
const SMALL_PIVOT: f64 = 1e-2;

/// How log det(I + ∇V) is found when a density is pushed forward.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Determinant {
    /// Exactly, by elimination. A pivot at or below zero is a fold.
    #[default]
    Exact,
    /// As div V, which is right to first order in the step, and cannot see a fold.
    Divergence,
}

impl Determinant {
    /// `[B, N, 1]`, from a Jacobian `[B, N, d, d]`.
    pub(super) fn log(self, jacobian: Tensor<4>) -> Tensor<3> {
        let [batch, len, dim, _] = jacobian.dims();
        let terms = match self {
            Self::Exact if jacobian.is_tracked() => {
                let pivots = pivots(jacobian, SMALL_PIVOT);
                let kept = pivots.clone().clamp_min(SMALL_PIVOT);
                kept.clone().log() - ((kept - pivots) / SMALL_PIVOT).log1p()
            }
            Self::Exact => pivots(jacobian, TINY).clamp_min(TINY).log(),
            Self::Divergence => {
                let entries = points_last(jacobian);
                Tensor::cat((0..dim).map(|axis| entries.clone().narrow(0, axis, 1).narrow(1, axis, 1)).collect(), 0)
            }
        };
        terms.sum_dim(0).reshape([batch, len, 1])
    }

    pub(super) fn folds(self, jacobian: Tensor<4>) -> Option<Tensor<1>> {
        let [batch, len, ..] = jacobian.dims();
        (self == Self::Exact).then(|| {
            let least = pivots(jacobian.inner(), TINY).min_dim(0).reshape([batch, len, 1]);
            total(least.zeros_like().mask_fill(least.lower_equal_scalar(0.0), 1.0))
        })
    }
}

/// `[d, d, B·N]`, so that every operation runs along the points.
fn points_last(jacobian: Tensor<4>) -> Tensor<3> {
    let [batch, len, dim, _] = jacobian.dims();
    jacobian.permute([2, 3, 0, 1]).reshape([dim, dim, batch * len])
}

/// The pivots of I + ∇V, `[d, 1, B·N]`. All are positive for the gradient of a strictly convex function.
fn pivots(jacobian: Tensor<4>, floor: f64) -> Tensor<3> {
    let mut rest = points_last(jacobian);
    let mut pivots = Vec::new();
    for left in (0..rest.dims()[0]).rev() {
        let top = rest.clone().narrow(0, 0, 1);
        let pivot = top.clone().narrow(1, 0, 1) + 1.0;
        if left > 0 {
            let below = rest.narrow(0, 1, left);
            // Past a fold the divisor grows again, or the later pivots would overflow.
            let multipliers = below.clone().narrow(1, 0, 1) / ((pivot.clone() - floor).abs() + floor);
            rest = below.narrow(1, 1, left) - multipliers * top.narrow(1, 1, left);
        }
        pivots.push(pivot);
    }
    Tensor::cat(pivots, 0)
}
