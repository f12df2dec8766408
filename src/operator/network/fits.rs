//! What one round sees of a cloud with a density: three fits of a correction to the potential, and their sizes.
//!
//! The exact step V = ∇ψ satisfies ψ + |V|²/2 + Δt·φ = constant, with the first variation φ read where the step
//! lands. Each fit is a Gauss-Newton step on that condition at the points. It holds at every point, not as a mean over
//! them, so the fits have no sampling error where the basis can express the step.

use burn::tensor::{DType, Tensor};
use nalgebra::{DMatrix, DVector};

use crate::operator::Query;
use crate::operator::basis::{Basis, Equations, Field, cholesky};
use crate::tensor::{TINY, download, transposed, upload};
use crate::{CloudBatch, Error, Result};

/// In order: the sharp fit, the way from it to a smooth fit, and the way from that to a quadratic fit.
pub(super) const FITS: usize = 3;
pub(super) const SUMMARIES: usize = 9;
/// The summary that measures how far the condition is from linear over the correction. It vanishes with Δt.
pub(super) const REACH: usize = 0;
/// The ridge on the local functions where they fit exactly.
const LEAST_RIDGE: f64 = 1e-8;
/// What the smooth and the sharp fit add to it, for each unit of mean squared misfit.
const RIDGES: [f64; 2] = [100.0, 2.0];
/// The excess of log-density at which the weight of a point is halved.
const STRAGGLER: f64 = 0.6;
/// Between rounds, a compression counts as no more than this many e-folds, so that a fold does not end the step.
const MOST_COMPRESSION: f64 = 5.0;

/// The condition around the step so far, in the units of the basis: it changes by δψ + drift·∇δψ − diffusion·Δδψ.
pub(super) struct Linearisation {
    pub drift: Tensor<3>,
    pub diffusion: Tensor<3>,
    /// What that operator should make of the whole potential, up to a constant.
    target: Tensor<3>,
    /// The weight of each point's equation, up to a factor.
    weights: Tensor<3>,
}

pub(super) struct Fits {
    /// `[B, P, FITS]`.
    pub corrections: Tensor<3>,
    /// `[B, SUMMARIES, 1]`, `f32`. They have no units, and tend to limits as Δt goes to zero.
    pub summaries: Tensor<3>,
}

impl Linearisation {
    /// `field` is the step so far, or `None` before the first round.
    pub fn new(basis: &Basis, query: &Query, field: Option<&Field>) -> Result<Self> {
        let (objective, problem) = (query.objective, &query.problem);
        let before = problem.state.log_density()?;
        let with_density = |cloud: &CloudBatch, values| CloudBatch { log_density: Some(values), ..cloud.clone() };
        let (cloud, here) = match field {
            None => (problem.state.clone(), query.evaluation()?.clone()),
            Some(field) => {
                let moved = objective.advance(&problem.state, &basis.displacement(field))?;
                let moved = with_density(&moved, moved.log_density()?.min_pair(before.clone() + MOST_COMPRESSION));
                (moved.clone(), objective.evaluate(&moved, &problem.params)?)
            }
        };
        let nudge = if before.dtype() == DType::F64 { 1e-5 } else { 1e-2 };
        let denser = objective.evaluate(&with_density(&cloud, cloud.log_density()? + nudge), &problem.params)?;
        let (Some(variation), Some(nudged)) = (here.first_variation, denser.first_variation) else {
            return Err(Error::invalid(
                "the objective",
                "gives no first variation, which a cloud with a density needs",
            ));
        };

        let time = problem.dt.clone() / basis.scale.clone().square();
        // The inverse of I + ∇V is taken as a multiple of I. That slows the rounds a little, and leaves their limit.
        let shrinkage = ((cloud.log_density()? - before) / basis.dim() as f64).exp();
        let diffusion = transposed((nudged - variation.clone()) * shrinkage) * (time.clone() / nudge);
        let mut drift = transposed(here.force) * -(time.clone() * basis.scale.clone());
        let variation = transposed(variation);
        let mut target = ((variation.clone() * basis.shares.clone()).sum_dim(2) - variation) * time;
        let weights = weights(basis, target.clone(), diffusion.clone());
        if let Some(field) = field {
            let gradient = field.gradient.clone();
            target = target + ((drift.clone() + gradient.clone() / 2) * gradient.clone()).sum_dim(1)
                - diffusion.clone() * field.laplacian();
            drift = drift + gradient;
        }
        Ok(Self { drift, diffusion, target, weights })
    }

    /// The fits of a correction to `coefficients`, outside any graph.
    pub fn fit(&self, basis: &Basis, coefficients: &Tensor<3>) -> Result<Fits> {
        let value = (self.weights.clone() / self.weights.clone().sum_dim(2)).sqrt();
        let [drift, diffusion, target] =
            [&self.drift, &self.diffusion, &self.target].map(|x| x.clone() * value.clone());
        let stiffness = download((diffusion.clone() * value.clone()).sum_dim(2))?;
        let matrices = basis.normal_matrices(&Equations { value, drift, diffusion, target })?;

        let ([batch, len, _], precision) = (coefficients.dims(), coefficients.dtype());
        let (mut corrections, mut summaries) = (Vec::new(), Vec::new());
        for ((matrix, so_far), stiffness) in
            matrices.iter().zip(download(coefficients.clone())?.chunks(len)).zip(stiffness)
        {
            let system = System::new(matrix, so_far, basis.polynomials(), precision);
            let quadratic = system.solve(system.polynomials, 0.0)?;
            let [smooth, sharp] = if len > system.polynomials {
                let misfit = system.misfit(&system.solve(len, LEAST_RIDGE)?);
                let fit = |ridge: f64| system.solve(len, LEAST_RIDGE + ridge * misfit);
                [fit(RIDGES[0])?, fit(RIDGES[1])?]
            } else {
                [quadratic.clone(), quadratic.clone()]
            };
            summaries.extend(system.summaries(basis, [&quadratic, &smooth, &sharp], stiffness));
            // Giving up the local functions is on offer only as far as they fail.
            let retreat = (quadratic - &smooth) * system.unexplained(&sharp);
            corrections.extend((0..len).flat_map(|at| [sharp[at], smooth[at] - sharp[at], retreat[at]]));
        }
        let device = coefficients.device();
        Ok(Fits {
            corrections: upload(corrections, [batch, len, FITS], &device),
            summaries: upload(summaries, [batch, SUMMARIES, 1], &device).cast(DType::F32),
        })
    }
}

/// Rare points are weighted up, or the tails would drift. Stragglers, far denser than the others' level of φ allows,
/// are weighted down, or a few of them would bend the field for all. `shortfall` is Δt·(mean φ − φ).
fn weights(basis: &Basis, shortfall: Tensor<3>, diffusion: Tensor<3>) -> Tensor<3> {
    // Where φ hardly depends on the density, no point is too dense.
    let negligible = (shortfall.clone().square() * basis.shares.clone()).sum_dim(2) * 1e-3 + TINY;
    let excess = shortfall.clamp_max(0.0) * diffusion.clone() / (diffusion.square() + negligible);
    basis.shares.clone() * (basis.rarity.clone() / 4).exp() / ((excess / STRAGGLER).square() + 1.0)
}

/// One problem's least squares for a correction δ, with the constant eliminated: δᵀ·matrix·δ − 2δ·pull + error.
struct System {
    matrix: DMatrix<f64>,
    pull: DVector<f64>,
    error: f64,
    so_far: DVector<f64>,
    polynomials: usize,
    precision: DType,
}

impl System {
    fn new(normal: &DMatrix<f64>, so_far: &[f64], polynomials: usize, precision: DType) -> Self {
        let (len, so_far) = (so_far.len(), DVector::from_column_slice(so_far));
        let means = normal.view((1, 0), (len + 1, 1)).column(0).into_owned();
        let mut centred = normal.view((1, 1), (len + 1, len + 1)).into_owned();
        centred.ger(-1.0 / normal[(0, 0)], &means, &means, 1.0);
        let matrix = centred.view((0, 0), (len, len)).into_owned();
        let target = centred.column(len).rows(0, len).into_owned();
        let pull = &target - &matrix * &so_far;
        let error = (centred[(len, len)] - so_far.dot(&(target + &pull))).max(0.0);
        Self { matrix, pull, error, so_far, polynomials, precision }
    }

    /// The best correction among the first `len` functions, under a `ridge` on the whole potential's local part.
    fn solve(&self, len: usize, ridge: f64) -> Result<DVector<f64>> {
        let (mut matrix, mut pull) = (self.matrix.view((0, 0), (len, len)).into_owned(), self.pull.clone());
        for at in self.polynomials..len {
            matrix[(at, at)] += ridge;
            pull[at] -= ridge * self.so_far[at];
        }
        let solution = cholesky(&matrix, self.precision)?.solve(&pull.rows(0, len));
        Ok(solution.resize_vertically(self.pull.len(), 0.0))
    }

    fn misfit(&self, correction: &DVector<f64>) -> f64 {
        (self.error + correction.dot(&(&self.matrix * correction - &self.pull * 2.0))).max(0.0)
    }

    /// The root-mean-square misfit after `correction`, as a share of that before it.
    fn unexplained(&self, correction: &DVector<f64>) -> f64 {
        (self.misfit(correction) / (self.error + TINY)).min(1.0).sqrt()
    }

    fn summaries(&self, basis: &Basis, fits: [&DVector<f64>; FITS], stiffness: f64) -> [f64; SUMMARIES] {
        let dim = basis.dim();
        let trace = |of: &DVector<f64>| -> f64 {
            basis.pairs().zip(of.iter().skip(dim)).map(|((a, b), entry)| if a == b { 2.0 * entry } else { 0.0 }).sum()
        };
        let [quadratic, smooth, sharp] = fits.map(|fit| self.unexplained(fit));
        // With local functions, the polynomial part alone does not tell how far the step has dilated the cloud.
        let dilation = if self.so_far.len() == self.polynomials { 1.0 + trace(&self.so_far) / dim as f64 } else { 1.0 };
        let relative = |size: f64| (5.0 * size / dilation.max(0.1)).asinh();
        let strain = relative(fits[0].rows(dim, self.polynomials - dim).norm());
        [
            (strain + (10.0 * self.error.sqrt()).asinh() / 3.0) / 2.0,
            strain,
            relative(trace(fits[0])),
            relative(fits[0].rows(0, dim).norm()) / 2.0,
            (10.0 * self.misfit(fits[2]).sqrt()).asinh(),
            (3.0 * stiffness).asinh() / 3.0,
            quadratic,
            smooth,
            sharp,
        ]
    }
}
