//! The learned part of a round: from features to a gain for each field at each point or coordinate.

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use crate::Random;
use crate::operator::layers::{Dense, Weights};

/// Two layers read the features of the whole state, and steer two layers that read those of each part.
///
/// The heads lay their tensors out differently, so each says how to `apply` a layer. All gains start at zero.
#[derive(Clone, Debug)]
pub(crate) struct Mixer {
    pooled: [Dense; 2],
    steer: Dense,
    overall: Dense,
    local: [Dense; 2],
    gains: Dense,
}

pub(crate) struct Sizes {
    pub width: usize,
    /// The inputs and the outputs of the whole state.
    pub pooled: [usize; 2],
    /// The inputs and the outputs of each part.
    pub local: [usize; 2],
    /// How much the untrained layers of each part amplify their inputs.
    pub local_gain: f64,
}

/// What the whole state says to its parts.
pub(crate) struct Context {
    steer: Tensor<3>,
    /// The outputs of the whole state.
    pub overall: Tensor<3>,
}

impl Mixer {
    /// Stored models list their weights in the order in which they are made here.
    pub fn new(Sizes { width, pooled, local, local_gain }: Sizes, weights: &mut Weights, random: &mut Random) -> Self {
        let mut dense = |inputs: usize, outputs: usize, gain: f64| weights.dense(inputs, outputs, gain, random);
        Self {
            pooled: [dense(pooled[0], width, 1.4), dense(width, width, 1.4)],
            steer: dense(width, width, 0.5),
            overall: dense(width, pooled[1], 0.0),
            local: [dense(local[0], width, local_gain), dense(width, width, local_gain)],
            gains: dense(width, local[1], 0.0),
        }
    }

    pub fn context(&self, pooled: Tensor<3>, apply: impl Fn(Dense, Tensor<3>) -> Tensor<3>) -> Context {
        let hidden = self.pooled.iter().fold(pooled, |input, &layer| relu(apply(layer, input)));
        Context { steer: apply(self.steer, hidden.clone()), overall: apply(self.overall, hidden) }
    }

    /// The outputs of each part.
    pub fn gains(
        &self,
        context: &Context,
        local: Tensor<3>,
        apply: impl Fn(Dense, Tensor<3>) -> Tensor<3>,
    ) -> Tensor<3> {
        let hidden = relu(apply(self.local[0], local) + context.steer.clone());
        apply(self.gains, relu(apply(self.local[1], hidden)))
    }
}
