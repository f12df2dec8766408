//! The energy of a cloud in an external field.

use burn::tensor::Tensor;

use super::Energy;
use crate::{CloudBatch, ParamBatch, Result};

/// ∫ V ρ = Σ wᵢ V(xᵢ).
#[derive(Clone, Debug)]
pub struct Potential<F> {
    name: String,
    field: F,
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>> Potential<F> {
    /// `field` maps positions `[B, N, d]` to V, `[B, N, 1]`. `name` is what a saved model remembers of it.
    pub fn new(name: impl Into<String>, field: F) -> Self {
        Self { name: name.into(), field }
    }
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>> + Send + Sync> Energy for Potential<F> {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        Ok(cloud.integrate((self.field)(cloud.positions(), params)?))
    }

    fn name(&self) -> String {
        format!("potential {}", self.name)
    }
}
