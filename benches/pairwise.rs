//! Pairwise energies and forces, by each way of summing them. Prints tables of `docs/results.md`.
//!
//! `cargo bench --bench pairwise`

use std::time::{Duration, Instant};

use proxflow::data::starts;
use proxflow::energy::{Closure, Interaction, PowerLaw, Precision};
use proxflow::{
    CloudBatch, Device, Energy, Jko, ParamBatch, Problem, ProblemBatch, ProximalObjective, Random, Result, Tensor,
};

const PARTICLES: usize = 4096;

/// K from log r.
fn kernel(log: Tensor<3>, params: &ParamBatch) -> Result<Tensor<3>> {
    let term = |power: Tensor<3>| (log.clone() * power.clone()).exp() / power;
    Ok(term(params.scalar("q")? + 1.0) - term(params.scalar("p")? + 1.0))
}

/// The energy as one would first write it: all pairs in one tensor, and the force by autodiff.
fn plain(cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
    let squares = cloud.positions().split(1, 2).into_iter().map(|x| (x.clone() - x.swap_dims(1, 2)).square());
    let square = Iterator::reduce(squares, |sum, more| sum + more).expect("a cloud has an axis");
    let coincident = square.clone().equal_scalar(0.0);
    let values = kernel(square.mask_fill(coincident.clone(), 1.0).log() / 2, params)?.mask_fill(coincident, 0.0);
    Ok(cloud.integrate(values.matmul(cloud.weights())) / 2)
}

/// The least time of at least two evaluations, in seconds, and the force.
fn measure(energy: &dyn Energy, problem: &ProblemBatch<CloudBatch>) -> Result<(f64, Tensor<3>)> {
    let (objective, started) = (Jko::new(energy), Instant::now());
    let once = || {
        let start = Instant::now();
        objective.evaluate(&problem.state, &problem.params).map(|found| (start.elapsed().as_secs_f64(), found.force))
    };
    let (mut best, force) = once()?;
    loop {
        best = best.min(once()?.0);
        if started.elapsed() > Duration::from_millis(500) {
            return Ok((best, force));
        }
    }
}

fn cube(dim: usize, particles: usize) -> Result<ProblemBatch<CloudBatch>> {
    let cloud = starts::rectangle(&vec![-1.0; dim], &vec![1.0; dim], particles, &mut Random::new(0))?;
    ProblemBatch::stack(&[Problem::new(cloud, 1.0).with("p", 0.37).with("q", 4.3)], &Device::flex())
}

fn relative_error(force: Tensor<3>, exact: &Tensor<3>) -> String {
    let length = |field: Tensor<3>| field.square().sum().sqrt().into_scalar::<f64>();
    let error = length(force - exact.clone()) / length(exact.clone());
    // `Jko` rounds the last bits of a force away, so a smaller difference means nothing.
    if error < 1e-10 { "< 1e-10".to_owned() } else { format!("{error:.0e}") }
}

/// The power law in the plane, beside plain tensors.
fn ways() -> Result<()> {
    let problem = cube(2, PARTICLES)?;
    let (plain_seconds, exact) = measure(&Closure::new("plain", plain), &problem)?;
    let ways: [(&str, &dyn Energy); 5] = [
        ("`Interaction`", &Interaction::new("powers", |r, params| kernel(r.log(), params))),
        ("`PowerLaw`, `f64`", &PowerLaw::new().precision(Precision::Double)),
        ("`PowerLaw`, `f32`", &PowerLaw::new().precision(Precision::Single)),
        ("`PowerLaw`, 256 representatives", &PowerLaw::new().representatives(256)),
        ("`PowerLaw`, 64 representatives", &PowerLaw::new().representatives(64)),
    ];
    println!("| sum | ms | times faster | relative error of the force |\n|---|---|---|---|");
    println!("| plain tensors and autodiff, `f64` | {:.0} | 1 | |", 1e3 * plain_seconds);
    for (name, energy) in ways {
        let (seconds, force) = measure(energy, &problem)?;
        let error = relative_error(force, &exact);
        println!("| {name} | {:.2} | {:.0} | {error} |", 1e3 * seconds, plain_seconds / seconds);
    }
    Ok(())
}

/// The power law as a closure, beside the built-in pass. Above three dimensions it has no mesh.
fn dimensions() -> Result<()> {
    let typed = Interaction::new("powers", |r, params| kernel(r.log(), params));
    println!("\n| dimensions | `Interaction`, ms | as a share of `PowerLaw` | relative error of the force |");
    println!("|---|---|---|---|");
    for dim in [1, 2, 3, 5, 10] {
        let problem = cube(dim, PARTICLES)?;
        let ((seconds, force), (fused, _)) = (measure(&typed, &problem)?, measure(&PowerLaw::new(), &problem)?);
        let error = relative_error(force, &measure(&PowerLaw::new().precision(Precision::Double), &problem)?.1);
        println!("| {dim} | {:.2} | {:.2} | {error} |", 1e3 * seconds, seconds / fused);
    }
    Ok(())
}

/// A singular and a smooth kernel in the plane, as the cloud grows tenfold.
fn growth() -> Result<()> {
    let log = Interaction::new("log", |r, _| Ok(r.log()));
    let bell = Interaction::new("bell", |r, _| Ok(-(-r.square()).exp()));
    println!("\n| kernel | particles | ms | times the row above |\n|---|---|---|---|");
    for (name, energy) in [("log r", &log as &dyn Energy), ("−exp(−r²)", &bell)] {
        let mut before = None;
        for particles in [10_000, 100_000, 1_000_000] {
            let (seconds, _) = measure(energy, &cube(2, particles)?)?;
            let ratio = before.replace(seconds).map_or(String::new(), |before| format!("{:.1}", seconds / before));
            println!("| {name} | {particles} | {:.1} | {ratio} |", 1e3 * seconds);
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    ways()?;
    dimensions()?;
    growth()
}
