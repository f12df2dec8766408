//! The pieces that networks are built from.

use burn::tensor::{DType, Device, Tensor, TensorData};

use crate::Random;

/// A network's weights as one list, which its layers index. Training swaps the list and nothing else.
#[derive(Clone, Debug, Default)]
pub(crate) struct Weights(pub Vec<Tensor<2>>);

/// An affine map on the channels of `[B, channels, N]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dense(usize);

impl Weights {
    /// Adds a layer whose outputs have `gain` times the size of its inputs. A gain of zero starts it at zero.
    pub fn dense(&mut self, inputs: usize, outputs: usize, gain: f64, random: &mut Random) -> Dense {
        let spread = gain / (inputs as f64).sqrt();
        let layer = Dense(self.0.len());
        self.push([outputs, inputs], || spread * random.normal());
        self.push([outputs, 1], || 0.0);
        layer
    }

    /// Adds a matrix, and returns its place.
    pub fn push(&mut self, shape: [usize; 2], mut entry: impl FnMut() -> f64) -> usize {
        let values: Vec<f32> = (0..shape[0] * shape[1]).map(|_| entry() as f32).collect();
        self.0.push(Tensor::from_data(TensorData::new(values, shape), (&Device::flex(), DType::F32)));
        self.0.len() - 1
    }

    /// The weights where the data are. They are copied only if they are elsewhere.
    pub fn on(&self, device: &Device) -> Self {
        let device = device.clone().without_autodiff();
        let place = |weight: &Tensor<2>| match weight.device().without_autodiff() == device {
            true => weight.clone(),
            false => weight.clone().to_device(&device),
        };
        Self(self.0.iter().map(place).collect())
    }
}

impl Dense {
    pub fn apply(self, weights: &Weights, input: Tensor<3>) -> Tensor<3> {
        weights.0[self.0].clone().unsqueeze().matmul(input) + weights.0[self.0 + 1].clone().unsqueeze()
    }
}

/// Close to x while that is small, and always within ±`bound`.
pub(super) fn squash(x: Tensor<3>, bound: f64) -> Tensor<3> {
    x.clone() / (x.abs() / bound + 1.0)
}
