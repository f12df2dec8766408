//! The rounds of one step.

use burn::tensor::activation::relu;
use burn::tensor::{DType, Tensor};

use super::VectorNetwork;
use super::features::{Features, Past, Reading};
use crate::objective::Displacement;
use crate::operator::Query;
use crate::operator::layers::{Dense, Weights};
use crate::operator::rounds::{Grade, Search};
use crate::tensor::{TINY, with_gradient};
use crate::{Result, VectorBatch};

/// A fall in ℓ below this share of what the first round promised is not worth learning, and is weighted down.
const ENOUGH: f64 = 1e-5;

/// The step so far, and what the objective said when it was last read. None of it is tracked by autodiff.
pub(super) struct Progress<'a> {
    network: &'a VectorNetwork,
    query: &'a Query<'a, VectorBatch>,
    weights: Weights,
    anchors: Vec<Tensor<3>>,
    params: Vec<Tensor<3>>,
    past: Option<Past>,
    energy: Tensor<1>,
    pub step: Displacement,
    /// `[B, 1, d]`.
    residual: Tensor<3>,
    /// ℓ less that of standing still.
    gain: Tensor<1>,
    /// The least of it after any round, in training.
    least: Tensor<1>,
    /// What a first correction of natural length would take off ℓ.
    promise: Tensor<1>,
}

impl<'a> Progress<'a> {
    pub fn new(network: &'a VectorNetwork, query: &'a Query<'a, VectorBatch>) -> Result<Self> {
        let (problem, here) = (&query.problem, query.evaluation()?);
        let step = Displacement::new(problem.state.values().inner().zeros_like());
        let named = |name: &String| problem.params.vector(name, step.vectors.dims()[2]).map(batch_last);
        // Like a logarithm above 0.01, and defined for either sign.
        let param = |name: &String| Ok(((named(name)? * 100).asinh() / 5).cast(DType::F32));
        let origin = Ok(batch_last(step.vectors.clone()));
        Ok(Self {
            network,
            query,
            weights: network.weights.on(&problem.dt.device()),
            anchors: [origin].into_iter().chain(network.config.anchors.iter().map(named)).collect::<Result<_>>()?,
            params: network.config.params.iter().map(param).collect::<Result<_>>()?,
            past: None,
            energy: here.energy.clone(),
            residual: query.objective.residual(problem, &step, here)?,
            gain: here.energy.zeros_like(),
            least: here.energy.zeros_like(),
            promise: here.energy.zeros_like(),
            step,
        })
    }

    /// The correction in units of its natural length, `[1, d, B]`, `f32`.
    fn mix(&self, features: &Features) -> Tensor<3> {
        let (mixer, [fields, dim, batch]) = (&self.network.mixer, features.fields.dims());
        let apply = |layer: Dense, input: Tensor<3>| {
            let [channels, rows, _] = input.dims();
            let output = layer.apply(&self.weights, input.reshape([1, channels, rows * batch]));
            let channels = output.dims()[1];
            output.reshape([channels, rows, batch])
        };
        let context = mixer.context(features.pooled.clone(), apply);
        let output = mixer.gains(&context, features.local.clone(), apply) + context.overall;

        // A gain is a factor times a gate, since at a kink it must vanish to many digits. The gate stays below e³.
        let (factors, logs) = (output.clone().narrow(0, 0, fields), output.narrow(0, fields, fields));
        let gates = (logs.clone() / (relu(logs) / 3 + 1.0)).exp();
        (factors * gates * features.fields.clone()).sum_dim(0).reshape([1, dim, batch])
    }
}

impl Search for Progress<'_> {
    /// `[B, 1, d]`, differentiable in the weights.
    type Correction = Tensor<3>;

    fn read(&mut self) -> Result<()> {
        let landing = self.query.landing(&self.step)?;
        self.residual = self.query.objective.residual(&self.query.problem, &self.step, &landing)?;
        self.gain = self.query.loss_change(&self.step, &landing)?;
        self.energy = landing.energy;
        Ok(())
    }

    fn correct(&mut self, round: usize) -> Result<Tensor<3>> {
        let (problem, [batch, _, dim]) = (&self.query.problem, self.residual.dims());
        let position = batch_last(self.query.objective.advance(&problem.state, &self.step)?.values().inner());
        let reading = Reading {
            residual: batch_last(self.residual.clone()),
            step: batch_last(self.step.vectors.clone()),
            offsets: self.anchors.iter().map(|anchor| anchor.clone() - position.clone()).collect(),
            energy: self.energy.clone().reshape([1, 1, batch]),
            gain: self.gain.clone().reshape([1, 1, batch]),
            dt: problem.dt.clone().reshape([1, 1, batch]),
        };
        let past = self.past.take().unwrap_or_else(|| Past::none(&reading));
        let (features, past) = Features::new(reading, past, &self.params);
        if round == 0 {
            self.promise = features.promise.clone().reshape([batch]);
        }

        let correction = self.mix(&features).cast(position.dtype()) * features.length;
        self.past = Some(Past { correction: correction.clone().inner(), ..past });
        let correction = correction.swap_dims(0, 2).reshape([batch * dim]).reshape([batch, 1, dim]);
        self.step.vectors = self.step.vectors.clone() + correction.clone().inner();
        Ok(correction)
    }

    fn grade(&mut self, correction: Tensor<3>) -> Result<Grade> {
        let before = self.gain.clone();
        self.read()?;
        self.least = self.least.clone().min_pair(self.gain.clone());
        let rise = with_gradient(self.gain.clone() - before.clone(), correction, self.residual.clone() * -2);
        Ok(Grade { rise, scale: before.max_pair(self.gain.clone()) })
    }

    /// The residual cannot set the scale, as it does for clouds: at a kink it stays large at the exact step.
    fn in_hindsight(&self, level: Tensor<1>) -> Tensor<1> {
        level - (self.least.clone() - self.promise.clone() * ENOUGH) + TINY
    }
}

/// `[B, 1, d]` to `[1, d, B]`, laid out in order.
fn batch_last(vectors: Tensor<3>) -> Tensor<3> {
    let [batch, _, dim] = vectors.dims();
    vectors.swap_dims(0, 2).reshape([dim * batch]).reshape([1, dim, batch])
}
