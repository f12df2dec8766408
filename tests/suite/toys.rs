//! Energies and learners simple enough to be followed by hand.

use std::sync::{Arc, Mutex};

use proptest::test_runner::{Config, RngSeed};
use proxflow::burn::tensor::DType;
use proxflow::data::{Evolving, starts};
use proxflow::energy::{Closure, Potential};
use proxflow::objective::Displacement;
use proxflow::operator::{NetworkConfig, Proposal, Query};
use proxflow::rollout::Plain;
use proxflow::train::Schedule;
use proxflow::{
    Device, Energy, Learner, Moreau, Network, Operator, ParamBatch, Problem, Random, Result, Settings, State, Tensor,
    VectorBatch,
};

/// ½ ∫ |x|² ρ, whose exact step is x / (1 + Δt).
pub fn spring() -> impl Energy {
    Potential::new("spring", |x: Tensor<3>, _: &ParamBatch| Ok(x.square().sum_dim(2) / 2))
}

/// ½ |x|², whose exact step is x / (1 + Δt).
pub fn bowl() -> Moreau<impl Energy<VectorBatch>> {
    Moreau::new(Closure::new("bowl", |x: &VectorBatch, _: &ParamBatch| {
        Ok(x.values().square().sum_dim(2).flatten(0, 2) / 2)
    }))
}

/// Unguarded trajectories of one number, from a start between 1 and 2, with Δt = 1.
pub fn numbers(trajectories: usize, steps: usize) -> Evolving<VectorBatch> {
    let family = |random: &mut Random| Ok(Problem::new(vec![random.uniform(1.0, 2.0)], 1.0));
    Evolving::new(family).trajectories(trajectories).steps(steps).rollout(Plain)
}

/// Small swarms for the power law.
pub fn swarms(trajectories: usize, steps: usize) -> Evolving {
    let family = |random: &mut Random| {
        let cloud = starts::rectangle_or_triangle(1.0, 8, random)?;
        Ok(Problem::new(cloud, 0.5).with("p", random.uniform(0.3, 0.9)).with("q", random.uniform(2.0, 4.0)))
    };
    Evolving::new(family).trajectories(trajectories).steps(steps)
}

/// Whole datasets, no clipping and no decay, at one learning rate.
pub fn steady(rate: f64, updates: usize) -> Settings {
    Settings::default().updates(updates).batch(0).clip(0.0).decay(1.0).schedule(Schedule::Constant { rate })
}

pub fn small_network(seed: u64) -> Network {
    Network::new(NetworkConfig::default().width(8).rounds(2), seed).unwrap()
}

pub fn scrambled_network(seed: u64, spread: f64) -> Network {
    scrambled(small_network(seed), seed, spread)
}

/// `network` with normal noise of size `spread` added to every weight, the output layers too.
pub fn scrambled<S: State, L: Learner<S>>(network: L, seed: u64, spread: f64) -> L {
    let mut random = Random::new(seed);
    let scramble = |weight: Tensor<2>| {
        let noise: Vec<f32> = (0..weight.shape().num_elements()).map(|_| (spread * random.normal()) as f32).collect();
        Tensor::<1>::from_floats(noise.as_slice(), &Device::flex()).reshape(weight.dims()) + weight
    };
    network.with_weights(network.weights().into_iter().map(scramble).collect())
}

/// The same `cases` cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}

pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.try_into_vec_as().unwrap()
}

#[track_caller]
pub fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let near = found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "{found:?} is not within {tolerance} of {wanted:?}");
}

/// The map x ↦ a·x, with a as its one weight.
#[derive(Clone)]
pub struct Gain {
    weight: Tensor<2>,
    /// Added to a and to the result in a step, but hidden from training.
    pub error: Arc<Mutex<[f64; 2]>>,
}

impl Gain {
    pub fn new(a: f64) -> Self {
        Self { weight: Tensor::full([1, 1], a, (&Device::flex(), DType::F32)), error: Arc::default() }
    }

    pub fn a(&self) -> f64 {
        values(self.weight.clone())[0]
    }

    fn step<S: State>(&self, query: &Query<S>, [more, shift]: [f64; 2]) -> Displacement {
        let gain = self.weight.clone().cast(DType::F64).unsqueeze::<3>() + (more - 1.0);
        Displacement::new(query.problem.state.coordinates() * gain + shift)
    }
}

impl<S: State> Operator<S> for Gain {
    fn propose(&self, query: &Query<S>) -> Result<Proposal> {
        Ok(Proposal::new(self.step(query, *self.error.lock().unwrap())))
    }
}

impl<S: State> Learner<S> for Gain {
    fn weights(&self) -> Vec<Tensor<2>> {
        vec![self.weight.clone()]
    }

    fn with_weights(&self, mut weights: Vec<Tensor<2>>) -> Self {
        Self { weight: weights.remove(0), error: self.error.clone() }
    }

    fn loss(&self, query: &Query<S>) -> Result<Tensor<1>> {
        query.objective.loss(&query.problem, &self.step(query, [0.0; 2]))
    }
}
