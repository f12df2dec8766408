//! Vectors as tensors.

use burn::tensor::{Device, Tensor};

use super::{State, common};
use crate::tensor::{download, total, upload};
use crate::{Error, Result, limits};

/// B points of ℝᵈ, held as `[B, 1, d]`. Its plain form is a `Vec<f64>`.
#[derive(Clone, Debug)]
pub struct VectorBatch(Tensor<3>);

impl VectorBatch {
    /// The vectors, `[B, 1, d]`.
    pub fn values(&self) -> Tensor<3> {
        self.0.clone()
    }
}

impl State for VectorBatch {
    type Plain = Vec<f64>;

    fn stack(vectors: &[Vec<f64>], device: &Device) -> Result<Self> {
        let dim = limits::count("the dimension", common(vectors, "the dimension", Vec::len)?, limits::DIMENSION)?;
        limits::count("the number of coordinates", vectors.len() * dim, limits::VALUES)?;
        let values = vectors.concat();
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let what = format!("coordinate {} of vector {}", at % dim, at / dim);
            return Err(Error::invalid(what, format!("must be finite, not {}", values[at])));
        }
        Ok(Self(upload(values, [vectors.len(), 1, dim], device)))
    }

    fn unstack(&self) -> Result<Vec<Vec<f64>>> {
        Ok(download(self.values())?.chunks(self.0.dims()[2]).map(<[f64]>::to_vec).collect())
    }

    fn parts(&self) -> Vec<Tensor<3>> {
        vec![self.values()]
    }

    fn from_parts(parts: Vec<Tensor<3>>) -> Result<Self> {
        match parts.as_slice() {
            [values] if values.dims()[1] == 1 => Ok(Self(values.clone())),
            _ => Err(Error::invalid("a batch of vectors", "is made from one tensor of shape [B, 1, d]")),
        }
    }

    fn summary(&self) -> Vec<(&'static str, Tensor<1>)> {
        let length = total(self.values().square()).sqrt();
        vec![("the dimension", length.full_like(self.0.dims()[2] as f64)), ("the vector's length", length)]
    }
}
