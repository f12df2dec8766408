//! Energies that sum a radial kernel over pairs of particles.
//!
//! A [`Kernel`] only finds the field of weighted sources at targets. The energy, its estimate and their gradients
//! are all put together from such fields, so autodiff never holds a graph of pairs.

mod cells;
mod estimate;
mod fused;
mod interaction;
pub(crate) mod lanes;
mod packed;
mod power_law;
mod surrogate;
mod tiled;

use burn::tensor::Tensor;

pub use interaction::Interaction;
pub use power_law::{PowerLaw, Precision};

use crate::tensor::{download, total, upload, with_gradient};
use crate::{CloudBatch, ParamBatch, Result, limits};
use estimate::Estimate;

/// A source with no more than this share of the mass is a tracer. It exerts no force, however far away it is.
const MASSLESS: f64 = 1e-24;

/// K(r), as the means to sum it.
trait Kernel: Send + Sync {
    fn field(&self, pairs: &Pairs, params: &ParamBatch) -> Result<Field>;
}

/// Sources yⱼ, `[B, S, d]`, with weights wⱼ, `[B, S, 1]`, that act on targets xᵢ, `[B, T, d]`. None is tracked.
struct Pairs {
    sources: Tensor<3>,
    weights: Tensor<3>,
    /// `None` where they are the sources themselves.
    targets: Option<Tensor<3>>,
}

/// φ(xᵢ) = Σⱼ wⱼ K(|xᵢ − yⱼ|), `[B, T, 1]`, and ∇φ(xᵢ), `[B, T, d]`. Coincident pairs are left out.
struct Field {
    potential: Tensor<3>,
    slope: Tensor<3>,
}

/// One problem of [`Pairs`] as plain numbers, point by point.
#[derive(Clone, Copy)]
struct HostPairs<'a> {
    dim: usize,
    sources: &'a [f64],
    weights: &'a [f64],
    targets: &'a [f64],
}

/// One problem of a [`Field`], or some of its targets.
struct HostField<'a> {
    potential: &'a mut [f64],
    slope: &'a mut [f64],
}

impl Pairs {
    fn within(cloud: &CloudBatch) -> Self {
        Self { sources: cloud.positions().inner(), weights: cloud.weights().inner(), targets: None }
    }

    fn at(&self, targets: &Tensor<3>) -> Self {
        Self { sources: self.sources.clone(), weights: self.weights.clone(), targets: Some(targets.clone()) }
    }

    fn targets(&self) -> &Tensor<3> {
        self.targets.as_ref().unwrap_or(&self.sources)
    }

    /// The field that `fill` adds to zeros, given each problem as slices. For the CPU only.
    fn on_host(&self, fill: impl FnOnce(&[HostPairs], Vec<HostField>) -> Result<()>) -> Result<Field> {
        let ([batch, len, dim], [_, count, _]) = (self.targets().dims(), self.sources.dims());
        let (sources, weights) = (download(self.sources.clone())?, download(self.weights.clone())?);
        let targets = self.targets.clone().map(download).transpose()?;
        let problems: Vec<_> = (sources.chunks(count * dim).zip(weights.chunks(count)))
            .zip(targets.as_ref().unwrap_or(&sources).chunks(len * dim))
            .map(|((sources, weights), targets)| HostPairs { dim, sources, weights, targets })
            .collect();
        let (mut potential, mut slope) = (vec![0.0; batch * len], vec![0.0; batch * len * dim]);
        let fields = potential.chunks_mut(len).zip(slope.chunks_mut(len * dim));
        fill(&problems, fields.map(|(potential, slope)| HostField { potential, slope }).collect())?;
        let tensor =
            |values, width| upload(values, [batch, len, width], &self.sources.device()).cast(self.sources.dtype());
        Ok(Field { potential: tensor(potential, 1), slope: tensor(slope, dim) })
    }
}

impl HostPairs<'_> {
    /// The weight at or below which a source is a tracer.
    fn least_weight(&self) -> f64 {
        MASSLESS * self.weights.iter().map(|weight| weight.abs()).sum::<f64>()
    }
}

impl Field {
    /// `value`, with this field as its first variation at the particles of `cloud`.
    fn attach(self, value: Tensor<1>, cloud: &CloudBatch) -> Tensor<1> {
        let value = with_gradient(value, cloud.positions(), self.slope * cloud.weights().inner());
        with_gradient(value, cloud.weights(), self.potential)
    }
}

/// Whether all pairs are summed, or the cloud meets a number of representatives.
#[derive(Clone, Copy, Debug, Default)]
struct Summation {
    representatives: Option<usize>,
}

impl Summation {
    fn count(self) -> Result<Option<usize>> {
        let check = |count| limits::count("the number of representatives", count, limits::PARTICLES);
        self.representatives.map(check).transpose()
    }

    fn value(self, kernel: &dyn Kernel, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        if let Some(count) = self.count()?.filter(|&count| count < cloud.positions.dims()[1]) {
            return Estimate::new(kernel, cloud, count)?.value(cloud, params);
        }
        let pairs = Pairs::within(cloud);
        let field = kernel.field(&pairs, params)?;
        let value = total(field.potential.clone() * pairs.weights) / 2;
        Ok(field.attach(value, cloud))
    }

    fn name(self, exact: &str) -> String {
        match self.representatives {
            Some(count) => format!("{exact} with {count} representatives"),
            None => exact.to_owned(),
        }
    }
}
