//! The network's head for clouds with no density. Each round mixes a few vector fields, with gains for each point.

use burn::tensor::activation::relu;
use burn::tensor::{Bool, DType, Tensor};

use super::NetworkConfig;
use super::features::{FIELDS, Features, Measure, PRODUCTS, Past, SCALARS, Split, each, products};
use super::reader::Reader;
use super::trust::Trust;
use crate::objective::Displacement;
use crate::operator::Query;
use crate::operator::layers::{Dense, Weights, squash};
use crate::tensor::{TINY, per_problem, total, transposed, with_gradient};
use crate::{Random, Result};

/// A correction below this share of the step is not worth learning, and its loss is weighted down.
const ENOUGH: f64 = 2e-3;

#[derive(Clone, Debug)]
pub(super) struct PointHead {
    rounds: Vec<Round>,
    config: NetworkConfig,
}

/// Two layers read the cloud's scalars and steer two layers that read each point.
#[derive(Clone, Debug)]
struct Round {
    cloud: [Dense; 2],
    steer: Dense,
    /// A gain for each field, the logarithm of a factor for them all, and a gain for the mean.
    overall: Dense,
    point: [Dense; 2],
    gains: Dense,
}

/// The step so far, with what the next round needs to correct it. Fields are `[B, d, N]`.
struct Progress {
    measure: Measure,
    positions: Tensor<3>,
    step: Tensor<3>,
    residual: Split,
    past: Option<Past>,
    trust: Trust,
    params: Vec<Tensor<3>>,
}

impl PointHead {
    pub fn new(config: &NetworkConfig, weights: &mut Weights, random: &mut Random) -> Self {
        let (width, units) = (config.width, if config.reads_energy { 0 } else { 2 });
        let mut dense = |inputs: usize, outputs: usize, gain: f64| weights.dense(inputs, outputs, gain, random);
        let round = |_| Round {
            cloud: [dense(SCALARS + config.params.len() + units, width, 1.4), dense(width, width, 1.4)],
            steer: dense(width, width, 0.5),
            overall: dense(width, FIELDS + 2, 0.0),
            point: [dense(PRODUCTS, width, 1.0), dense(width, width, 1.0)],
            gains: dense(width, FIELDS, 0.0),
        };
        let rounds = (0..config.rounds).map(round).collect();
        Self { rounds, config: config.clone() }
    }

    /// The displacement, `[B, N, d]`.
    pub fn step(&self, weights: &Weights, query: &Query) -> Result<Tensor<3>> {
        let mut progress = self.start(query)?;
        let reader = (self.config.reads_energy && self.rounds.len() > 1).then(|| Reader::new(query)).transpose()?;
        for (index, round) in self.rounds.iter().enumerate() {
            if let Some(reader) = reader.as_ref().filter(|_| index > 0) {
                let residual = reader.residual(query, &progress.measure, &progress.step)?;
                progress.learn(residual);
            }
            progress.advance(round, weights);
        }
        Ok(transposed(progress.step))
    }

    pub fn loss(&self, weights: &Weights, query: &Query) -> Result<Tensor<1>> {
        let (problem, masses) = (&query.problem, query.problem.state.weights());
        let square = |field: &Tensor<3>| problem.state.integrate(field.clone().square()) + TINY;
        let mut progress = self.start(query)?;
        // ℓ less that of standing still, and the squared residual, where the round starts.
        let mut gain = total(problem.dt.zeros_like());
        let mut size = square(&(query.evaluation()?.force.clone() * problem.dt.clone()));
        let mut loss = gain.clone();
        for round in &self.rounds {
            let promise = total(progress.advance(round, weights)) * problem.state.mass();
            let step = Displacement::new(transposed(progress.step.clone()));
            let landing = query.landing(&step)?;
            let (new_gain, left) =
                (query.loss_change(&step, &landing)?, query.objective.residual(problem, &step, &landing)?);
            let (change, new_size) = (new_gain.clone() - gain.clone(), square(&left));
            // An overshoot into a stiff wall has a huge slope, which would drown the rest of the batch.
            let overshoot = (new_size.clone() / size.clone()).sqrt().clamp_min(1.0);
            let floor = square(&step.vectors.clone().inner()) * ENOUGH.powi(2);
            let scale = (promise * overshoot).max_pair(-change.clone()) + floor + TINY;
            loss = loss + with_gradient(change, step.vectors, left.clone() * masses.clone() * -2) / scale;

            progress.step = progress.step.inner();
            (gain, size) = if self.config.reads_energy {
                let undone = progress.learn(left).reshape([problem.len()]);
                (new_gain.mask_where(undone.clone(), gain), new_size.mask_where(undone, size))
            } else {
                (new_gain, new_size)
            };
        }
        Ok(loss / self.rounds.len() as f64)
    }

    fn start(&self, query: &Query) -> Result<Progress> {
        let (cloud, dt) = (&query.problem.state, query.problem.dt.clone());
        let mut params = self.config.read_params(&query.problem.params)?;
        let force = if self.config.reads_energy {
            query.evaluation()?.force.clone()
        } else {
            // The positions stand in for the force, and set only the step's scale. So the units must be told.
            params.extend([per_problem(cloud.radius()), dt.clone()].map(|size| size.asinh().cast(DType::F32)));
            cloud.positions() - cloud.mean()
        };
        let measure = Measure(transposed(cloud.weights()) / per_problem(cloud.mass()));
        let (positions, residual) = (transposed(cloud.positions()), measure.split(transposed(force * dt)));
        let trust = Trust::new(&query.problem.dt);
        Ok(Progress { measure, step: positions.zeros_like(), positions, residual, past: None, trust, params })
    }
}

impl Progress {
    /// Takes in the residual, `[B, N, d]`, after the last correction. Returns where that was undone, `[B, 1, 1]`.
    ///
    /// A correction is undone if the slopes at its two ends say that it raised ℓ. What it showed of the stiffness stays.
    fn learn(&mut self, residual: Tensor<3>) -> Tensor<3, Bool> {
        let residual = self.measure.split(transposed(residual));
        let Past { correction, residual: before } = self.past.take().unwrap_or_else(|| Past::none(&residual));
        let whole = correction.whole();
        let undone = self.measure.dot(&whole, &(residual.whole() + before.whole())).lower_scalar(0.0);
        let sign = undone.clone().float().cast(whole.dtype());
        self.trust.update(&sign, self.measure.length(&whole));
        self.step = self.step.clone() - whole * sign.clone();
        let [mean, rest] = [correction.mean, correction.rest].map(|part| part * (sign.clone() * -2 + 1.0));
        self.past = Some(Past { correction: Split { mean, rest }, residual: before.or(&undone, &residual) });
        self.residual = residual.or(&undone, &before);
        undone
    }

    /// Adds one round's correction to the step, and returns what a correction of natural length would gain.
    fn advance(&mut self, round: &Round, weights: &Weights) -> Tensor<3> {
        let past = self.past.take().unwrap_or_else(|| Past::none(&self.residual));
        let features =
            Features::new(&self.measure, self.positions.clone() + self.step.clone().inner(), &self.residual, past);

        let scalars = Tensor::cat([features.scalars].into_iter().chain(self.params.clone()).collect(), 1);
        let context = round.cloud.iter().fold(scalars, |input, layer| relu(layer.apply(weights, input)));
        let (steer, overall) = (round.steer.apply(weights, context.clone()), round.overall.apply(weights, context));
        let mix = |fields: Tensor<4>| {
            let hidden = relu(round.point[0].apply(weights, products(&fields)) + steer.clone());
            let hidden = relu(round.point[1].apply(weights, hidden));
            let gains = round.gains.apply(weights, hidden) + overall.clone().narrow(1, 0, FIELDS);
            (gains.unsqueeze_dim(2) * fields).sum_dim(1).squeeze_dim::<3>(1)
        };
        let mixed = Tensor::cat(each(features.fields, &steer, mix), 2);

        let precise = |tensor: Tensor<3>| tensor.cast(self.step.dtype());
        let length = features.length * precise(squash(overall.clone().narrow(1, FIELDS, 1), 4.0).exp());
        let learned = self.measure.split(precise(mixed)).rest * length;
        let rest = self.trust.correction(&self.measure, learned, features.affine, features.room);
        let mean = features.shift * precise(overall.narrow(1, FIELDS + 1, 1));
        self.step = self.step.clone() + rest.clone() + mean.clone();
        self.past = Some(Past {
            correction: Split { mean: mean.inner(), rest: rest.inner() },
            residual: self.residual.clone(),
        });
        features.promise
    }
}
