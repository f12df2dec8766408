//! The network's head for clouds with no density. Each round mixes a few vector fields, with gains for each point.

use burn::tensor::activation::relu;
use burn::tensor::{DType, Tensor};

use super::NetworkConfig;
use super::features::{FIELDS, Features, Measure, PRODUCTS, Past, SCALARS, Split, products, squash};
use crate::objective::Displacement;
use crate::operator::Query;
use crate::operator::layers::{Dense, Weights};
use crate::tensor::{TINY, per_problem, total, transposed, with_gradient};
use crate::{Random, Result};

/// A correction below this share of the step is not worth learning, and its loss is weighted down.
const ENOUGH: f64 = 2e-3;

#[derive(Clone, Debug)]
pub(super) struct PointHead {
    rounds: Vec<Round>,
    params: Vec<String>,
    reads_energy: bool,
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
    past: Option<Past>,
    params: Vec<Tensor<3>>,
}

impl PointHead {
    pub fn new(config: &NetworkConfig, weights: &mut Weights, random: &mut Random) -> Self {
        let width = config.width;
        let mut dense = |inputs: usize, outputs: usize, gain: f64| weights.dense(inputs, outputs, gain, random);
        let round = |_| Round {
            cloud: [dense(SCALARS + config.params.len(), width, 1.4), dense(width, width, 1.4)],
            steer: dense(width, width, 0.5),
            overall: dense(width, FIELDS + 2, 0.0),
            point: [dense(PRODUCTS, width, 1.0), dense(width, width, 1.0)],
            gains: dense(width, FIELDS, 0.0),
        };
        let rounds = (0..config.rounds).map(round).collect();
        Self { rounds, params: config.params.clone(), reads_energy: config.reads_energy }
    }

    /// The displacement, `[B, N, d]`.
    pub fn step(&self, weights: &Weights, query: &Query) -> Result<Tensor<3>> {
        let mut progress = self.start(query)?;
        let mut residual = self.first_residual(query)?;
        let reader = (self.reads_energy && self.rounds.len() > 1).then(|| Reader::new(query)).transpose()?;
        for (index, round) in self.rounds.iter().enumerate() {
            if let Some(reader) = reader.as_ref().filter(|_| index > 0) {
                residual = reader.residual(query, &progress)?;
            }
            progress.advance(round, weights, residual.clone(), query);
        }
        Ok(transposed(progress.step))
    }

    pub fn loss(&self, weights: &Weights, query: &Query) -> Result<Tensor<1>> {
        let (problem, masses) = (&query.problem, query.problem.state.weights());
        let mut progress = self.start(query)?;
        let mut residual = query.evaluation()?.force.clone() * problem.dt.clone();
        let mut gain = total(problem.dt.zeros_like());
        let mut loss = gain.clone();
        let square = |field: &Tensor<3>| problem.state.integrate(field.clone().square()) + TINY;
        for round in &self.rounds {
            let seen = if self.reads_energy { residual.clone() } else { self.first_residual(query)? };
            progress.step = progress.step.inner();
            let promise = total(progress.advance(round, weights, seen, query)) * problem.state.mass();
            let step = Displacement::new(transposed(progress.step.clone()));
            let landing = query.landing(&step)?;
            let (new_gain, left) = (query.gain(&step, &landing)?, query.objective.residual(problem, &step, &landing)?);
            // An overshoot into a stiff wall has a huge slope, which would drown the rest of the batch.
            let overshoot = (square(&left) / square(&residual)).sqrt().clamp_min(1.0);
            let change = new_gain.clone() - gain;
            let floor = square(&step.vectors.clone().inner()) * ENOUGH.powi(2);
            let scale = (promise * overshoot).max_pair(-change.clone()) + floor + TINY;
            loss = loss + with_gradient(change, step.vectors, left.clone() * masses.clone() * -2) / scale;
            (gain, residual) = (new_gain, left);
        }
        Ok(loss / self.rounds.len() as f64)
    }

    fn start(&self, query: &Query) -> Result<Progress> {
        let (cloud, params) = (&query.problem.state, &query.problem.params);
        let positions = transposed(cloud.positions());
        let param = |name: &String| Ok(params.scalar(name)?.asinh().cast(DType::F32));
        Ok(Progress {
            measure: Measure(transposed(cloud.weights()) / per_problem(cloud.mass())),
            step: positions.zeros_like(),
            positions,
            past: None,
            params: self.params.iter().map(param).collect::<Result<_>>()?,
        })
    }

    /// Δt·F. A network that does not read the energy gets the positions in its place, which set only its scale.
    fn first_residual(&self, query: &Query) -> Result<Tensor<3>> {
        let cloud = &query.problem.state;
        let field =
            if self.reads_energy { query.evaluation()?.force.clone() } else { cloud.positions() - cloud.mean() };
        Ok(field * query.problem.dt.clone())
    }
}

impl Progress {
    /// Adds one round's correction to the step, and returns what a correction of natural length would gain.
    fn advance(&mut self, round: &Round, weights: &Weights, residual: Tensor<3>, query: &Query) -> Tensor<3> {
        let residual = self.measure.split(transposed(residual));
        let moved = self.positions.clone() + self.step.clone().inner();
        let features =
            Features::new(&self.measure, moved, &residual, self.past.take().as_ref(), query.problem.dt.clone());

        let scalars = Tensor::cat([features.scalars].into_iter().chain(self.params.clone()).collect(), 1);
        let context = round.cloud.iter().fold(scalars, |input, layer| relu(layer.apply(weights, input)));
        let (steer, overall) = (round.steer.apply(weights, context.clone()), round.overall.apply(weights, context));
        let mix = |fields: Tensor<4>| {
            let hidden = relu(round.point[0].apply(weights, products(&fields)) + steer.clone());
            let hidden = relu(round.point[1].apply(weights, hidden));
            let gains = round.gains.apply(weights, hidden) + overall.clone().narrow(1, 0, FIELDS);
            (gains.unsqueeze_dim(2) * fields).sum_dim(1).squeeze_dim::<3>(1)
        };
        let mixed = Tensor::cat(features.fields.into_iter().map(mix).collect(), 2);

        let precise = |tensor: Tensor<3>| tensor.cast(self.step.dtype());
        let length = features.length * precise(squash(overall.clone().narrow(1, FIELDS, 1), 4.0).exp());
        let rest = self.measure.split(precise(mixed)).rest * length;
        let mean = features.shift * precise(overall.narrow(1, FIELDS + 1, 1));
        self.step = self.step.clone() + rest.clone() + mean.clone();
        self.past = Some(Past { correction: Split { mean: mean.inner(), rest: rest.inner() }, residual });
        features.promise
    }
}

/// Reads the residual between rounds, from the energy's surrogate if it has one.
struct Reader<'a> {
    /// The surrogate, and the residual that it misses where the step starts.
    cheap: Option<(crate::objective::Surrogate<'a, crate::CloudBatch>, Tensor<3>)>,
}

impl<'a> Reader<'a> {
    fn new(query: &Query<'a>) -> Result<Self> {
        let problem = &query.problem;
        let Some(cheap) = query.objective.surrogate(&problem.state)? else { return Ok(Self { cheap: None }) };
        let missed = query.evaluation()?.force.clone() - cheap.evaluate(&problem.state, &problem.params)?.force;
        Ok(Self { cheap: Some((cheap, missed * problem.dt.clone())) })
    }

    fn residual(&self, query: &Query, progress: &Progress) -> Result<Tensor<3>> {
        let (problem, moved) = (&query.problem, progress.step.clone().inner());
        let step = Displacement::new(transposed(moved.clone()));
        let Some((cheap, missed)) = &self.cheap else {
            return query.objective.residual(problem, &step, &query.landing(&step)?);
        };
        let landing = cheap.evaluate(&cheap.advance(&problem.state, &step)?, &problem.params)?;
        // What the surrogate missed at the start still holds after a short step, and not after a long one.
        let distance = progress.measure.length(&moved) / (per_problem(problem.state.radius()) + TINY);
        let trust = ((distance * 3).powi_scalar(4) + 1.0).recip();
        Ok(cheap.residual(problem, &step, &landing)? + missed.clone() * trust)
    }
}
