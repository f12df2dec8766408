//! The learned part of a round: from features to a gain for each field at each coordinate.

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use super::VectorNetworkConfig;
use super::features::{Features, POOLED};
use crate::Random;
use crate::operator::layers::{Dense, Weights};

/// Two layers read the whole vector's features and steer two layers that read each coordinate's.
#[derive(Clone, Debug)]
pub(super) struct Layers {
    pooled: [Dense; 2],
    steer: Dense,
    overall: Dense,
    local: [Dense; 2],
    gains: Dense,
}

impl Layers {
    pub fn new(config: &VectorNetworkConfig, weights: &mut Weights, random: &mut Random) -> Self {
        let (width, (inputs, fields)) = (config.width, Features::counts(config));
        let mut dense = |inputs: usize, outputs: usize, gain: f64| weights.dense(inputs, outputs, gain, random);
        Self {
            pooled: [dense(POOLED, width, 1.4), dense(width, width, 1.4)],
            steer: dense(width, width, 0.5),
            overall: dense(width, 2 * fields, 0.0),
            local: [dense(inputs, width, 1.4), dense(width, width, 1.4)],
            gains: dense(width, 2 * fields, 0.0),
        }
    }

    /// The correction in units of its natural length, `[1, d, B]`, `f32`.
    pub fn mix(&self, weights: &Weights, features: &Features) -> Tensor<3> {
        let [fields, dim, batch] = features.fields.dims();
        let apply = |layer: Dense, input: Tensor<3>| {
            let [channels, rows, _] = input.dims();
            let output = layer.apply(weights, input.reshape([1, channels, rows * batch]));
            let channels = output.dims()[1];
            output.reshape([channels, rows, batch])
        };
        let context = self.pooled.iter().fold(features.pooled.clone(), |input, &layer| relu(apply(layer, input)));
        let hidden = relu(apply(self.local[0], features.local.clone()) + apply(self.steer, context.clone()));
        let hidden = relu(apply(self.local[1], hidden));
        let output = apply(self.gains, hidden) + apply(self.overall, context);

        // A gain is a factor times a gate, since at a kink it must vanish to many digits. The gate stays below e³.
        let (factors, logs) = (output.clone().narrow(0, 0, fields), output.narrow(0, fields, fields));
        let gates = (logs.clone() / (relu(logs) / 3 + 1.0)).exp();
        (factors * gates * features.fields.clone()).sum_dim(0).reshape([1, dim, batch])
    }
}
