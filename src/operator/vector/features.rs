//! What one round sees: a few vector fields to mix, numbers for each coordinate, and numbers for the whole vector.
//!
//! Vectors are `[1, d, B]` here and numbers `[1, 1, B]`, because the CPU back end is fast only along a long last axis.
//! Reordering the coordinates reorders the fields, and reflecting one reflects them, so the step does the same.

use burn::tensor::{DType, Tensor};

use super::VectorNetworkConfig;
use crate::operator::layers::squash;
use crate::tensor::TINY;

/// The features of the whole vector.
pub(super) const POOLED: usize = 18;

/// What the objective says where the step lands.
pub(super) struct Reading {
    pub residual: Tensor<3>,
    pub step: Tensor<3>,
    /// The way to the origin, and to each other anchor.
    pub offsets: Vec<Tensor<3>>,
    pub energy: Tensor<3>,
    pub gain: Tensor<3>,
    pub dt: Tensor<3>,
}

/// What is remembered of the rounds before.
pub(super) struct Past {
    pub rounds: usize,
    /// The last correction, with the residual and the gain that it started from.
    pub correction: Tensor<3>,
    pub residual: Tensor<3>,
    pub gain: Tensor<3>,
    /// How far a correction had to go for each unit of residual: last time, and at the least.
    pub compliance: Tensor<3>,
    pub least_compliance: Tensor<3>,
    /// A fading count of the changes of sign in each coordinate's residual, `f32`.
    pub flips: Tensor<3>,
}

impl Past {
    pub fn none(reading: &Reading) -> Self {
        Self {
            rounds: 0,
            correction: reading.step.zeros_like(),
            residual: reading.residual.clone(),
            gain: reading.gain.clone(),
            compliance: reading.dt.ones_like(),
            least_compliance: reading.dt.ones_like(),
            flips: reading.step.zeros_like().cast(DType::F32),
        }
    }
}

pub(super) struct Features {
    /// `[fields, d, B]`, `f32`, in units of `length`: the residual, the last correction, the fall in the residual
    /// that it brought, each coordinate's own secant step, and a stretch of the way to each anchor.
    pub fields: Tensor<3>,
    /// `[inputs, d, B]`, `f32`.
    pub local: Tensor<3>,
    /// `[POOLED, 1, B]`, `f32`.
    pub pooled: Tensor<3>,
    /// The natural length of the correction, as a root mean square.
    pub length: Tensor<3>,
    /// What a correction of that length would take off ℓ.
    pub promise: Tensor<3>,
}

impl Features {
    /// The inputs and the fields of each coordinate.
    pub fn counts(config: &VectorNetworkConfig) -> (usize, usize) {
        let anchors = 1 + config.anchors.len();
        (3 * (4 + anchors) + 3 + config.params.len(), 4 + anchors)
    }

    /// The features, and the past of the next round but for its correction.
    pub fn new(now: Reading, past: Past, params: &[Tensor<3>]) -> (Self, Past) {
        let (residual, last, dim) = (now.residual, past.correction, now.step.dims()[1] as f64);
        let fall = past.residual.clone() - residual.clone();
        let [size, last_size, fall_size, step_size] = [&residual, &last, &fall, &now.step].map(rms);

        // The secant |s|²/s·y hardly feels a coordinate that hops over a kink: its s is small, though its y is not.
        let bend = dot(&last, &fall);
        let secant = last_size.clone().square() / bend.clone().clamp_min(TINY);
        let secant = secant.mask_where(bend.clone().lower_equal_scalar(0.0), past.compliance.clone() * 4);
        let room = now.offsets.iter().fold(size.ones_like(), |room, offset| room + rms(offset));
        let compliance = secant.min_pair(room.clone() / size.clone()).clamp(1e-12, 1.0);
        let least_compliance = past.least_compliance.min_pair(compliance.clone());
        let length = compliance.clone() * size.clone();
        let promise = length.clone() * size.clone() * dim;

        let ratios = vec![
            compliance.clone(),
            past.compliance / compliance.clone(),
            least_compliance.clone() / compliance.clone(),
            size.clone() / rms(&past.residual),
            fall_size.clone() / size.clone(),
            last_size.clone() / length.clone(),
            step_size.clone() / length.clone(),
            length.clone() / room,
            now.energy.abs() * now.dt.clone() / promise.clone(),
            now.dt.clone(),
            size.full_like(dim),
        ];
        let foreseen = dot(&last, &past.residual).abs() * dim + TINY;
        let bounded = [
            dot(&residual, &last) / (size.clone() * last_size.clone()),
            dot(&residual, &fall) / (size.clone() * fall_size.clone()),
            dot(&residual, &now.step) / (size.clone() * step_size),
            bend / (last_size.clone() * fall_size.clone()),
            squash((past.gain - now.gain.clone()) / foreseen, 1.0),
            size.full_like(f64::from(past.rounds == 0)),
            size.full_like(past.rounds as f64 / (past.rounds as f64 + 4.0)),
        ];
        let pooled = Tensor::cat([logarithm(Tensor::cat(ratios, 0))].into_iter().chain(bounded).collect(), 0);

        let unit = |field: Tensor<3>, size: &Tensor<3>| (field / size.clone()).cast(DType::F32).clamp(-1e6, 1e6);
        let (pull, last_unit) = (unit(residual.clone(), &size), unit(last.clone(), &length));
        let (fall_unit, strength) = (unit(fall.clone(), &size), pull.clone().abs());
        let own = last_unit.clone() * fall_unit.clone() / (fall_unit.clone().square() + TINY);
        let own = own.clamp(0.0, 8.0) * pull.clone();
        let offsets = unit(Tensor::cat(now.offsets, 0), &length);
        let flipped = (residual.clone() * past.residual).lower_scalar(0.0);
        let flips = past.flips / 2 + pull.zeros_like().mask_fill(flipped, 1.0);

        // Each signal enters as a multiple of its coordinate's residual: squashed, as a logarithm, and by its sign.
        let signals = vec![last_unit, fall_unit, own.clone(), unit(now.step, &length), offsets.clone()];
        let multiples = Tensor::cat(signals, 0) * (pull.clone() / (strength.clone().square() + 1e-20));
        let force = unit(residual.clone().abs(), &now.dt);
        let logs = logarithm(Tensor::cat(vec![multiples.clone().abs(), strength.clone(), force], 0));
        // Beside a kink the sign alone says whether the residual points at it. Exactly on one, it points away.
        let ahead = multiples.zeros_like().mask_fill(multiples.clone().greater_scalar(0.0), 1.0);
        let local = [squash(multiples, 1.0), logs, ahead, flips.clone()].into_iter().chain(params.iter().cloned());

        // No field is much longer than the residual's, so the correction vanishes with that.
        let reach = strength * 3;
        let fields = vec![
            pull,
            unit(last.clone(), &(last_size / 2).max_pair(length.clone())),
            unit(fall, &(fall_size / 2).max_pair(size)),
            own,
            offsets.clone() * reach.clone() / ((offsets.square() + reach.square()).sqrt() + TINY),
        ];
        let (fields, local) = (Tensor::cat(fields, 0), Tensor::cat(local.collect(), 0));
        let rounds = past.rounds + 1;
        (
            Self { fields, local, pooled: pooled.cast(DType::F32), length, promise },
            Past { rounds, correction: last, residual, gain: now.gain, compliance, least_compliance, flips },
        )
    }
}

fn dot(left: &Tensor<3>, right: &Tensor<3>) -> Tensor<3> {
    (left.clone() * right.clone()).mean_dim(1)
}

fn rms(field: &Tensor<3>) -> Tensor<3> {
    (dot(field, field) + TINY).sqrt()
}

fn logarithm(ratio: Tensor<3>) -> Tensor<3> {
    ratio.clamp(1e-5, 1e5).log() / 4
}
