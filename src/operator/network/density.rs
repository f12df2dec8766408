//! The network's head for clouds with a density. Each round mixes a few fits of the step's potential.

use burn::tensor::activation::relu;
use burn::tensor::{DType, Tensor};

use super::NetworkConfig;
use super::fits::{FITS, Fits, Linearisation, REACH, SUMMARIES};
use crate::operator::basis::{Basis, Field};
use crate::operator::layers::{Dense, Weights, squash};
use crate::operator::{Proposal, Query};
use crate::tensor::{TINY, total};
use crate::{Error, Random, Result};

/// All rounds share the layers: a late round looks to them like the first round of a shorter step.
#[derive(Clone, Debug)]
pub(super) struct DensityHead {
    config: NetworkConfig,
    hidden: [Dense; 2],
    /// A gate for the whole correction, the logarithm of a factor for it, and a gain for each way to smooth it.
    gains: Dense,
}

impl DensityHead {
    pub fn new(config: &NetworkConfig, weights: &mut Weights, random: &mut Random) -> Self {
        let mut dense = |inputs: usize, outputs: usize, gain: f64| weights.dense(inputs, outputs, gain, random);
        Self {
            hidden: [dense(SUMMARIES + config.params.len(), config.width, 1.0), dense(config.width, config.width, 1.0)],
            gains: dense(config.width, FITS + 1, 0.0),
            config: config.clone(),
        }
    }

    pub fn propose(&self, weights: &Weights, query: &Query) -> Result<Proposal> {
        let (basis, mut coefficients) = self.start(query)?;
        let mut linearisation = Linearisation::new(&basis, query, None)?;
        for round in 0..self.config.rounds {
            let so_far = coefficients.clone().inner();
            if round > 0 {
                linearisation = Linearisation::new(&basis, query, Some(&basis.field(&so_far, &basis.points)))?;
            }
            coefficients = coefficients + self.correction(weights, query, &linearisation.fit(&basis, &so_far)?)?;
        }
        let tracers = query.tracers.as_ref().map(|tracers| basis.carry(&coefficients, tracers));
        Ok(Proposal::new(basis.displacement(&basis.field(&coefficients, &basis.points))).with_tracers(tracers))
    }

    pub fn loss(&self, weights: &Weights, query: &Query) -> Result<Tensor<1>> {
        let (objective, problem) = (query.objective, &query.problem);
        let (basis, mut coefficients) = self.start(query)?;
        let unit = total(basis.scale.clone().square()) * problem.state.mass();
        let mut linearisation = Linearisation::new(&basis, query, None)?;
        let mut before = total(problem.dt.clone()) * query.evaluation()?.energy.clone() * 2;
        let mut loss = before.zeros_like();
        for _ in 0..self.config.rounds {
            let fits = linearisation.fit(&basis, &coefficients)?;
            let next = coefficients + self.correction(weights, query, &fits)?;
            let field = basis.field(&next, &basis.points);
            let after = objective.loss(problem, &basis.displacement(&field))?;
            let field = Field { gradient: field.gradient.inner(), hessian: field.hessian.inner() };
            linearisation = Linearisation::new(&basis, query, Some(&field))?;

            let whole = basis.field(&fits.corrections.narrow(2, 0, 1), &basis.points);
            let change = (after.clone() - before) / (promise(&basis, &linearisation, &whole) * unit.clone() + TINY);
            // A fold or a stiff wall has a huge slope, which would drown the rest of the batch.
            loss = loss + change.clone() / change.inner().clamp_min(1.0);
            (coefficients, before) = (next.inner(), after.inner());
        }
        Ok(loss / self.config.rounds as f64)
    }

    /// The basis, and the coefficients of standing still.
    fn start(&self, query: &Query) -> Result<(Basis, Tensor<3>)> {
        if !self.config.reads_energy {
            let why = "must be true for a cloud that carries a density, whose step is built from the first variation";
            return Err(Error::invalid("the network's `reads_energy`", why));
        }
        let basis = Basis::new(&query.problem.state, self.config.centres, DType::F32)?;
        let still = query.problem.dt.zeros_like().repeat_dim(1, basis.len());
        Ok((basis, still))
    }

    fn correction(&self, weights: &Weights, query: &Query, fits: &Fits) -> Result<Tensor<3>> {
        let inputs = [fits.summaries.clone()].into_iter().chain(self.config.read_params(&query.problem.params)?);
        let apply = |input: Tensor<3>, layer: &Dense| relu(layer.apply(weights, input));
        let outputs = self.gains.apply(weights, self.hidden.iter().fold(Tensor::cat(inputs.collect(), 1), apply));
        let output = |first: usize, len: usize| outputs.clone().narrow(1, first, len);
        // A short step is linear, and an open gate is then right. So the factor fades with the step.
        let factor = squash(output(1, 1) * fits.summaries.clone().narrow(1, REACH, 1), 4.0).exp();
        let gate = (output(0, 1) * 3).tanh();
        let gains = Tensor::cat(vec![gate.ones_like(), output(2, FITS - 1)], 1) * (gate * factor);
        Ok(fits.corrections.clone().matmul(gains.cast(fits.corrections.dtype())))
    }
}

/// The scale of a round's loss, `[B]`: the curvature of ℓ along `correction`, and more where its slope is mostly noise.
///
/// ℓ is a mean over the points, so its slope along a small or a rough correction says little about the right gain.
/// Dividing by curvature + variance/curvature weights each state by what it does say.
fn promise(basis: &Basis, landing: &Linearisation, correction: &Field) -> Tensor<1> {
    let average = |field: Tensor<3>| (field * basis.shares.clone()).sum_dim(2);
    let laplacian = correction.laplacian();
    let bending = correction.hessian.clone().square().sum_dim(1).sum_dim(2).squeeze_dim::<3>(1);
    let stiffness = landing.diffusion.clone().abs() * (bending + laplacian.clone().square());
    let curvature = average(correction.gradient.clone().square().sum_dim(1) + stiffness);
    let slopes =
        (landing.drift.clone() * correction.gradient.clone()).sum_dim(1) - landing.diffusion.clone() * laplacian;
    let variance = average((slopes.clone() - average(slopes)).square() * basis.shares.clone());
    total(curvature.clone() + variance * 10 / (curvature + TINY))
}
