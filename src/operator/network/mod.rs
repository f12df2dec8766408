//! The default network.

mod features;
mod points;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::layers::Weights;
use super::{Learner, Operator, Proposal, Query};
use crate::objective::Displacement;
use crate::{Random, Result, limits};
use points::PointHead;

/// The size and the inputs of a [`Network`]. Each field has a method of the same name that sets it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkConfig {
    /// The units in each hidden layer. 32 by default.
    pub width: usize,
    /// How many times the network reads the energy and corrects its step. 4 by default.
    pub rounds: usize,
    /// The scalar parameters that the network sees by name. It feels all parameters through the energy anyway.
    pub params: Vec<String>,
    /// Whether the network reads the energy. Without, it must learn the step from the points and `params` alone,
    /// which is far less accurate. True by default.
    pub reads_energy: bool,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self { width: 32, rounds: 4, params: Vec::new(), reads_energy: true }
    }
}

setters!(NetworkConfig { width: usize, rounds: usize, reads_energy: bool });

impl NetworkConfig {
    /// Sets [`params`](field@Self::params).
    #[must_use]
    pub fn params(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { params: names.into_iter().map(Into::into).collect(), ..self }
    }
}

/// The default operator on clouds, for any energy, particle count, weights and dimension.
///
/// It works in rounds. Each reads what is left of the step's optimality condition, and adds a correction that
/// vanishes with it, so an equilibrium stays put whatever the weights. Its own cost is linear in the particles, and it
/// starts as the operator that stands still. `docs/architecture.md` has the design.
#[derive(Clone, Debug)]
pub struct Network {
    config: NetworkConfig,
    weights: Weights,
    points: PointHead,
}

impl Network {
    /// An untrained network, with weights drawn from `seed`.
    pub fn new(config: NetworkConfig, seed: u64) -> Result<Self> {
        limits::count("the width", config.width, limits::WIDTH)?;
        limits::count("the number of rounds", config.rounds, limits::DEPTH)?;
        limits::count("the number of weights", 4 * config.rounds * config.width.pow(2), limits::VALUES)?;
        let (mut weights, mut random) = (Weights::default(), Random::keyed(seed, 3, 0));
        let points = PointHead::new(&config, &mut weights, &mut random);
        Ok(Self { config, weights, points })
    }

    /// What it was made from.
    pub fn config(&self) -> &NetworkConfig {
        &self.config
    }
}

impl Operator for Network {
    fn propose(&self, query: &Query) -> Result<Proposal> {
        let weights = self.weights.on(&query.problem.dt.device());
        let step = |query: &Query| self.points.step(&weights, query);
        Ok(Proposal::new(Displacement::new(step(query)?)).with_tracers(query.carry_tracers(step)?))
    }
}

impl Learner for Network {
    fn weights(&self) -> Vec<Tensor<2>> {
        self.weights.0.clone()
    }

    fn with_weights(&self, weights: Vec<Tensor<2>>) -> Self {
        Self { weights: Weights(weights), ..self.clone() }
    }

    /// The mean over the rounds of what each adds to ℓ, divided by what a step of its natural length would gain.
    fn loss(&self, query: &Query) -> Result<Tensor<1>> {
        self.points.loss(&self.weights.on(&query.problem.dt.device()), query)
    }
}
