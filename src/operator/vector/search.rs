//! The rounds of one step.

use burn::tensor::{DType, Tensor};

use super::VectorNetwork;
use super::features::{Features, Past, Reading};
use crate::objective::Displacement;
use crate::operator::Query;
use crate::operator::layers::Weights;
use crate::{Result, VectorBatch};

/// The step so far, and what the objective said when it was last read. None of it is tracked by autodiff.
pub(super) struct Search<'a> {
    network: &'a VectorNetwork,
    query: &'a Query<'a, VectorBatch>,
    weights: Weights,
    anchors: Vec<Tensor<3>>,
    params: Vec<Tensor<3>>,
    past: Option<Past>,
    energy: Tensor<1>,
    pub step: Displacement,
    /// `[B, 1, d]`.
    pub residual: Tensor<3>,
    /// ℓ less that of standing still.
    pub gain: Tensor<1>,
    /// What a first correction of natural length would take off ℓ.
    pub promise: Tensor<1>,
}

impl<'a> Search<'a> {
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
            promise: here.energy.zeros_like(),
            step,
        })
    }

    /// Evaluates the objective where the step lands.
    pub fn read(&mut self) -> Result<()> {
        let landing = self.query.landing(&self.step)?;
        self.residual = self.query.objective.residual(&self.query.problem, &self.step, &landing)?;
        self.gain = self.query.loss_change(&self.step, &landing)?;
        self.energy = landing.energy;
        Ok(())
    }

    /// Adds one round's correction to the step. Returns it, `[B, 1, d]`, differentiable in the weights.
    pub fn correct(&mut self) -> Result<Tensor<3>> {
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
        let first = past.rounds == 0;
        let (features, past) = Features::new(reading, past, &self.params);
        if first {
            self.promise = features.promise.clone().reshape([batch]);
        }

        let correction = self.network.layers.mix(&self.weights, &features).cast(position.dtype()) * features.length;
        self.past = Some(Past { correction: correction.clone().inner(), ..past });
        let correction = correction.swap_dims(0, 2).reshape([batch * dim]).reshape([batch, 1, dim]);
        self.step.vectors = self.step.vectors.clone() + correction.clone().inner();
        Ok(correction)
    }
}

/// `[B, 1, d]` to `[1, d, B]`, laid out in order.
fn batch_last(vectors: Tensor<3>) -> Tensor<3> {
    let [batch, _, dim] = vectors.dims();
    vectors.swap_dims(0, 2).reshape([dim * batch]).reshape([1, dim, batch])
}
