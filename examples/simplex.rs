//! A third geometry, defined with the public API alone: the mirror step on the simplex, which minimises
//! KL(q ‖ p) + Δt·E(q). The trainer, the network and the guard are the usual ones.
//!
//! `cargo run --release --example simplex`

use proxflow::burn::tensor::activation::log_softmax;
use proxflow::data::Evolving;
use proxflow::energy::Closure;
use proxflow::objective::Displacement;
use proxflow::operator::{VectorNetwork, VectorNetworkConfig};
use proxflow::rollout::Plain;
use proxflow::{
    Device, Energy, Evolution, ParamBatch, Params, Problem, ProximalObjective, Random, Result, Settings, State, Tensor,
    Trainer, VectorBatch,
};

/// A step takes p to q ∝ p·exp(V/√p) and costs 2 KL(q ‖ p). The √p makes a short step along the simplex cost |V|².
#[derive(Clone)]
struct Mirror<E>(E);

impl<E: Energy<VectorBatch>> ProximalObjective for Mirror<E> {
    type State = VectorBatch;

    fn energy(&self) -> &dyn Energy<VectorBatch> {
        &self.0
    }

    fn advance(&self, state: &VectorBatch, step: &Displacement) -> Result<VectorBatch> {
        let [_, log_q] = logarithms(state, step);
        VectorBatch::from_parts(vec![log_q.exp()])
    }

    fn cost(&self, state: &VectorBatch, step: &Displacement) -> Result<Tensor<1>> {
        let [log_p, log_q] = logarithms(state, step);
        Ok((log_q.clone().exp() * (log_q - log_p)).sum_dim(2).flatten(0, 2) * 2)
    }
}

/// log p and log q. The floor keeps them finite on a face of the simplex.
fn logarithms(state: &VectorBatch, step: &Displacement) -> [Tensor<3>; 2] {
    let p = state.values().clamp_min(1e-30);
    [p.clone().log(), log_softmax(p.clone().log() + step.vectors.clone() / p.sqrt(), 2)]
}

fn case(dim: usize, random: &mut Random) -> Problem<Vec<f64>> {
    let start = normalised((0..dim).map(|_| random.normal().exp()).collect());
    let costs: Vec<f64> = (0..dim).map(|_| random.normal()).collect();
    Problem::new(start, random.log_uniform(0.2, 1.0)).with_params(Params::new().with_matrix("c", 1, &costs))
}

fn main() -> Result<()> {
    let mirror = Mirror(Closure::new("linear", |p: &VectorBatch, params: &ParamBatch| {
        Ok((p.values() * params.get("c")?).sum_dim(2).flatten(0, 2))
    }));
    let data = Evolving::new(|random| Ok(case(8, random))).trajectories(64).steps(2);
    let settings = Settings::default().updates(400).inner_updates(10).batch(32).micro_batch(32);
    let network = VectorNetwork::new(VectorNetworkConfig::default(), 0)?;
    let network = Trainer::new(mirror.clone(), network, data, settings)?.train()?;

    println!("one unguarded step against q ∝ p·exp(−Δt·c), as a share of the exact step in total variation");
    println!("  d    median   9 in 10     worst");
    let mut random = Random::new(2024);
    for dim in [3, 8, 32] {
        let cases: Vec<_> = (0..256).map(|_| case(dim, &mut random)).collect();
        let mut evolution = Evolution::new(&mirror, &network, &cases, &Device::flex())?.rollout(Plain);
        evolution.step()?;
        let mut errors: Vec<f64> = cases.iter().zip(evolution.states()?).map(|(case, q)| error(case, &q)).collect();
        errors.sort_by(f64::total_cmp);
        let [median, most, worst] = [128, 230, 255].map(|rank| errors[rank]);
        println!("{dim:3} {median:9.1e} {most:9.1e} {worst:9.1e}");
    }
    Ok(())
}

/// The error of `found` against the closed form, which training never sees.
fn error(case: &Problem<Vec<f64>>, found: &[f64]) -> f64 {
    let costs = case.params.get("c").unwrap_or_default();
    let exact = normalised(case.state.iter().zip(costs).map(|(p, cost)| p * (-case.dt * cost).exp()).collect());
    let distance = |from: &[f64]| from.iter().zip(&exact).map(|(from, to)| (to - from).abs()).sum::<f64>();
    distance(found) / distance(&case.state)
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / sum).collect()
}
