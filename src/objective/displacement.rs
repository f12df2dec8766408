//! One step, as a field read at the points.

use burn::tensor::Tensor;

use crate::{Error, Result};

/// V at each point, and ∇V where a density must be carried.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Displacement {
    /// V(xᵢ), `[B, N, d]`, in the precision of the state.
    pub vectors: Tensor<3>,
    /// ∂Vₐ/∂x_b at xᵢ, `[B, N, d, d]`. An affine field may give it once, as `[B, 1, d, d]`.
    pub jacobian: Option<Tensor<4>>,
}

impl Displacement {
    /// A displacement with no Jacobian.
    pub fn new(vectors: Tensor<3>) -> Self {
        Self { vectors, jacobian: None }
    }

    /// The same vectors with ∇V.
    #[must_use]
    pub fn with_jacobian(self, jacobian: Tensor<4>) -> Self {
        Self { jacobian: Some(jacobian), ..self }
    }

    /// Each problem's field times its entry of `factors`, `[B, 1, 1]`. A zero factor gives zero, even from NaN.
    #[must_use]
    pub fn scaled(&self, factors: &Tensor<3>) -> Self {
        fn scale<const D: usize>(field: Tensor<D>, factors: Tensor<D>) -> Tensor<D> {
            let still = factors.clone().equal_scalar(0.0).expand(field.dims());
            field.mask_fill(still, 0.0) * factors
        }
        Self {
            vectors: scale(self.vectors.clone(), factors.clone()),
            jacobian: self.jacobian.clone().map(|jacobian| scale(jacobian, factors.clone().unsqueeze_dim(3))),
        }
    }

    /// The same numbers, outside any graph.
    #[must_use]
    pub fn detached(&self) -> Self {
        Self { vectors: self.vectors.clone().inner(), jacobian: self.jacobian.clone().map(Tensor::inner) }
    }

    /// `coordinates` + V, or an error if the shapes or the precisions differ.
    pub(super) fn added_to(&self, coordinates: Tensor<3>) -> Result<Tensor<3>> {
        let layout = |tensor: &Tensor<3>| (tensor.dims(), tensor.dtype());
        let (found, wanted) = (layout(&self.vectors), layout(&coordinates));
        if found != wanted {
            return Err(Error::invalid("the displacement", format!("is {found:?}, but the state is {wanted:?}")));
        }
        Ok(coordinates + self.vectors.clone())
    }
}
