//! Energies of a vector x ∈ ℝᵈ, for the [`Moreau`](crate::Moreau) step.

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use super::Energy;
use crate::error::not_negative;
use crate::tensor::{download, total};
use crate::{Error, ParamBatch, Result, VectorBatch};

/// ½ xᵀA x − bᵀx.
///
/// It reads the parameters `a`, a d × d matrix of which only the symmetric part counts, and `b`, one number or d.
/// The proximal step exists if I + Δt·A is positive definite.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quadratic;

impl Energy<VectorBatch> for Quadratic {
    fn value(&self, state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let image = image(state, params)?;
        let (rows, dim) = (image.dims()[2], state.values().dims()[2]);
        if rows != dim {
            return Err(Error::invalid("the parameter `a`", format!("must be square, not {rows} by {dim}")));
        }
        Ok(total((image / 2 - params.vector("b", dim)?) * state.values()))
    }
}

/// Σ λᵢ |xᵢ − sᵢ|.
///
/// It reads the parameters `lambda`, which may not be negative, and `shift`. Each is one number or d.
#[derive(Clone, Copy, Debug, Default)]
pub struct L1;

impl Energy<VectorBatch> for L1 {
    fn value(&self, state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        Ok(total(distance(state, params)? * magnitude("lambda", state, params)?))
    }
}

/// Σ h(xᵢ − sᵢ), where h(z) is ½z² for |z| ≤ δᵢ and δᵢ(|z| − ½δᵢ) beyond.
///
/// It reads the parameters `delta`, which may not be negative, and `shift`. Each is one number or d.
#[derive(Clone, Copy, Debug, Default)]
pub struct Huber;

impl Energy<VectorBatch> for Huber {
    fn value(&self, state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let (distance, delta) = (distance(state, params)?, magnitude("delta", state, params)?);
        let excess = relu(distance.clone() - delta.clone());
        Ok(total((distance - excess.clone()).square() / 2 + excess * delta))
    }
}

/// ½ |A x − b|² + Σ λᵢ |xᵢ|.
///
/// It reads the parameters `a`, an m × d matrix; `b`, one number or m; and `lambda`, one number or d, which may not
/// be negative.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lasso;

impl Energy<VectorBatch> for Lasso {
    fn value(&self, state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let image = image(state, params)?;
        let misfit = params.vector("b", image.dims()[2])? - image;
        Ok(total(misfit.square()) / 2 + total(state.values().abs() * magnitude("lambda", state, params)?))
    }
}

/// A x, `[B, 1, rows]`.
fn image(state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<3>> {
    let matrix = params.get("a")?;
    let ([_, rows, columns], dim) = (matrix.dims(), state.values().dims()[2]);
    if columns != dim {
        let why = format!("must have a column for each of {dim} coordinates, but is {rows} by {columns}");
        return Err(Error::invalid("the parameter `a`", why));
    }
    Ok(state.values().matmul(matrix.swap_dims(1, 2)))
}

/// |xᵢ − sᵢ|, `[B, 1, d]`.
fn distance(state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<3>> {
    Ok((state.values() - params.vector("shift", state.values().dims()[2])?).abs())
}

/// A parameter for each coordinate, refused if it is negative anywhere.
fn magnitude(name: &str, state: &VectorBatch, params: &ParamBatch) -> Result<Tensor<3>> {
    let value = params.vector(name, state.values().dims()[2])?;
    not_negative(&format!("the parameter `{name}`"), download(params.get(name)?.min())?[0])?;
    Ok(value)
}
