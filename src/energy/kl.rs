//! The divergence from a target, and the parameters that describe one.

use burn::tensor::Tensor;

use super::Energy;
use super::internal::at_each_point;
use crate::{Cloud, CloudBatch, Error, Mixture, ParamBatch, Params, Result};

type LogDensity = fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>;

/// KL(ρ ‖ π) = ∫ ρ log(ρ/π), whose flow is the Fokker-Planck equation ∂ρ/∂t = Δρ − div(ρ ∇log π).
///
/// The cloud must carry a density. π need not be normalised: a factor only adds a constant to the energy.
///
/// ```
/// use proxflow::{ParamBatch, Tensor, energy::Kl};
/// let wells = Kl::new("double well", |x: Tensor<3>, _: &ParamBatch| Ok(-(x.square() - 1).square().sum_dim(2)));
/// ```
#[derive(Clone, Debug)]
pub struct Kl<F = LogDensity> {
    name: String,
    log_target: F,
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>>> Kl<F> {
    /// `log_target` maps positions `[B, N, d]` to log π, `[B, N, 1]`. `name` is what a saved model remembers of it.
    pub fn new(name: impl Into<String>, log_target: F) -> Self {
        Self { name: name.into(), log_target }
    }
}

impl Kl {
    /// The divergence from the Gaussian mixture that [`Params::with_target`] gives each problem.
    pub fn mixture() -> Self {
        Self::new("a Gaussian mixture", log_mixture)
    }
}

impl<F: Fn(Tensor<3>, &ParamBatch) -> Result<Tensor<3>> + Send + Sync> Energy for Kl<F> {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let log_density = cloud.log_density()?;
        let log_target = at_each_point((self.log_target)(cloud.positions(), params)?, cloud, || self.name())?;
        Ok(cloud.integrate(log_density - log_target))
    }

    fn name(&self) -> String {
        format!("KL to {}", self.name)
    }
}

impl ParamBatch {
    /// What [`Params::with_target_samples`] set, which must be in `wanted` dimensions.
    pub(crate) fn target_samples(&self, wanted: usize) -> Result<(Tensor<3>, Tensor<3>)> {
        let (points, log_density) = (self.get("target.points")?, self.get("target.log_density")?);
        let ([_, len, dim], [_, rows, columns]) = (points.dims(), log_density.dims());
        if [dim, rows, columns] != [wanted, len, 1] {
            let why =
                format!("must be M by {wanted} with M by 1 densities, not {len} by {dim} with {rows} by {columns}");
            return Err(Error::invalid("the target's samples", why));
        }
        Ok((points, log_density))
    }
}

impl Params {
    /// Sets the matrix `target`, which [`Kl::mixture`] reads.
    ///
    /// Each component is a row: the logarithm of its weighted peak, its mean, then L⁻¹ for its covariance L Lᵀ. The
    /// targets of one batch need the same number of components, which [`Mixture::padded`] gives them.
    #[must_use]
    pub fn with_target(self, target: &Mixture) -> Self {
        let mut rows = Vec::new();
        for (weight, part) in target.components() {
            rows.push(weight.ln() + part.log_peak());
            rows.extend(part.mean());
            rows.extend(part.whitening.transpose().iter());
        }
        self.with_matrix("target", target.components().len(), &rows)
    }

    /// Sets `target.points`, M × d, and `target.log_density`, M × 1, for an operator that encodes the target itself.
    ///
    /// `samples` must carry a density. The energy does not read these: give it [`with_target`](Self::with_target) too,
    /// from [`Mixture::fit`] if there is no formula.
    pub fn with_target_samples(self, samples: &Cloud) -> Result<Self> {
        let missing = || Error::invalid("the target's samples", "need the density at each point, and carry none");
        let log_density = samples.log_density().ok_or_else(missing)?;
        let with_points = self.with_matrix("target.points", samples.len(), samples.positions());
        Ok(with_points.with_matrix("target.log_density", samples.len(), log_density))
    }
}

fn log_mixture(positions: Tensor<3>, params: &ParamBatch) -> Result<Tensor<3>> {
    let target = params.get("target")?;
    let ([batch, len, dim], [_, parts, columns]) = (positions.dims(), target.dims());
    if columns != 1 + dim + dim * dim {
        let why = match columns.isqrt() {
            theirs if columns == 1 + theirs + theirs * theirs => {
                format!("has dimension {theirs}, but the cloud has dimension {dim}")
            }
            _ => "must be set by `Params::with_target`".into(),
        };
        return Err(Error::invalid("the target", why));
    }
    let means = target.clone().narrow(2, 1, dim).reshape([batch, parts, dim, 1]);
    let whitening = target.clone().narrow(2, 1 + dim, dim * dim).reshape([batch, parts, dim, dim]);
    let whitened = whitening.matmul(positions.swap_dims(1, 2).unsqueeze_dim(1) - means);
    let terms = target.narrow(2, 0, 1) - whitened.square().sum_dim(2).reshape([batch, parts, len]) / 2;
    if parts == 1 {
        return Ok(terms.reshape([batch, len, 1]));
    }
    let top = terms.clone().inner().max_dim(1);
    Ok(((terms - top.clone()).exp().sum_dim(1).log() + top).reshape([batch, len, 1]))
}
