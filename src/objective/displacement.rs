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

    /// Problem `at`'s part.
    pub(crate) fn row(&self, at: usize) -> Self {
        let jacobian = self.jacobian.clone().map(|jacobian| jacobian.narrow(0, at, 1));
        Self { vectors: self.vectors.clone().narrow(0, at, 1), jacobian }
    }

    /// The steps of one or more single problems as one batch.
    pub(crate) fn joined(mut steps: Vec<Self>) -> Self {
        if steps.len() == 1 {
            return steps.swap_remove(0);
        }
        let rows = steps.iter().flat_map(|step| &step.jacobian).map(|jacobian| jacobian.dims()[1]).max().unwrap_or(1);
        let widened = |step: &Self| step.jacobian.clone().map(|all| all.clone().repeat_dim(1, rows / all.dims()[1]));
        let jacobian = steps.iter().map(widened).collect::<Option<_>>().map(|all| Tensor::cat(all, 0));
        Self { vectors: Tensor::cat(steps.into_iter().map(|step| step.vectors).collect(), 0), jacobian }
    }

    /// This step and then `next`, as one map.
    pub(crate) fn then(self, next: Self) -> Self {
        let chained = |(first, second): (Tensor<4>, Tensor<4>)| {
            let product = (second.clone().unsqueeze_dim::<5>(4) * first.clone().unsqueeze_dim::<5>(2)).sum_dim(3);
            product.squeeze_dim::<4>(3) + first + second
        };
        Self { vectors: self.vectors + next.vectors, jacobian: self.jacobian.zip(next.jacobian).map(chained) }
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
