//! Interaction through any radial kernel.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::cache::Cache;
use super::surrogate::Surrogate;
use super::tabulated::Tabulated;
use super::{Field, Kernel, Pairs, Summation};
use crate::{CloudBatch, Energy, ParamBatch, Result};

/// E = ½ Σᵢⱼ wᵢ wⱼ K(|xᵢ − xⱼ|), for a kernel K written with tensor operations.
///
/// Coincident pairs contribute nothing and K never sees r = 0, so it may be singular there. The value is
/// differentiable once in the positions and the weights, and not in the parameters. Time is quadratic in the
/// particles, unless there are [`representatives`](Self::representatives); memory is linear, under autodiff too.
///
/// ```
/// use proxflow::energy::Interaction;
///
/// let newtonian = Interaction::new("log", |r, params| Ok(r.log() * params.scalar("chi")?));
/// ```
#[derive(Clone, Debug)]
pub struct Interaction<F> {
    name: String,
    kernel: F,
    summation: Summation,
    cache: Arc<Cache>,
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>> Interaction<F> {
    /// `kernel` maps each entry of a tile of distances, `[B, rows, columns]`, to K. It must keep the shape, and assume
    /// nothing about which pair stands where. `name` is what a saved model remembers of it.
    pub fn new(name: impl Into<String>, kernel: F) -> Self {
        Self { name: name.into(), kernel, summation: Summation::default(), cache: Arc::default() }
    }

    /// Estimates the energy from `count` weighted points, in time linear in the particles.
    ///
    /// The cloud ρ is cut into `count` cells, each cut through a cell's centre of mass across its widest axis. With ν
    /// the cells' masses at their centres, the estimate is ⟨ρ, Kν⟩ − ½⟨ν, Kν⟩. It falls short of E by
    /// ½⟨ρ − ν, K(ρ − ν)⟩, and its forces sum to zero. A cloud of at most `count` particles is summed exactly. It
    /// suits kernels whose force is bounded near r = 0, and clouds of low intrinsic dimension.
    ///
    /// The estimate depends on the cloud alone, so under the guard it never rises. The true energy can then rise by no
    /// more than the change in that shortfall, over any number of steps. The estimate jumps a little when a particle
    /// changes cells, and the guard cuts steps that gain less than such a jump.
    #[must_use]
    pub fn representatives(self, count: usize) -> Self {
        Self { summation: Summation { representatives: Some(count) }, ..self }
    }
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>> + Send + Sync> Kernel for Interaction<F> {
    fn field(&self, pairs: &Pairs, params: &ParamBatch) -> Result<Field> {
        Tabulated { kernel: &|r| (self.kernel)(r, params), params, cache: &self.cache }.field(pairs)
    }

    fn cost(&self, pairs: &Pairs, params: &ParamBatch) -> Result<Option<f64>> {
        Tabulated { kernel: &|r| (self.kernel)(r, params), params, cache: &self.cache }.cost(pairs)
    }
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>> + Send + Sync> Energy for Interaction<F> {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        self.summation.value(self, cloud, params)
    }

    fn name(&self) -> String {
        self.summation.name(&format!("interaction {}", self.name))
    }

    fn surrogate(&self, cloud: &CloudBatch) -> Result<Option<Box<dyn Energy + '_>>> {
        Surrogate::of(self, self.summation, cloud)
    }
}
