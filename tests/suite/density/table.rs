//! The tables of `docs/results.md`, from the configurations in `examples/`.

use proxflow::check::reference::Barenblatt;
use proxflow::config::{AnyNetwork, Config};
use proxflow::rollout::{Guarded, Midpoint};
use proxflow::{Device, Evolution, MapSolver, Operator};

use super::*;

struct Run {
    /// The tracers after each step.
    tracers: Vec<Cloud>,
    cuts: usize,
    milliseconds: f64,
}

/// User and system time of the process, which other load does not change. NaN outside Linux.
fn cpu_milliseconds() -> f64 {
    let Ok(status) = std::fs::read_to_string("/proc/self/stat") else { return f64::NAN };
    status.split(' ').skip(13).take(2).map(|ticks| 10.0 * ticks.parse().unwrap_or(f64::NAN)).sum()
}

fn trained(name: &str, overrides: &[&str]) -> Result<(Config, AnyNetwork)> {
    let config = Config::load(format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR")), overrides)?;
    let network = config.trainer()?.train()?;
    Ok((config, network))
}

fn run(config: &Config, operator: &dyn Operator, problem: Problem, tracers: Cloud, steps: usize) -> Result<Run> {
    let objective = config.objective();
    let evolution = Evolution::new(&objective, operator, &[problem], &Device::flex())?;
    let mut evolution = evolution.rollout(Guarded(Midpoint)).with_tracers(&[tracers])?;
    let (mut tracers, mut cuts, start) = (Vec::new(), 0, cpu_milliseconds());
    for _ in 0..steps {
        cuts += usize::from(evolution.step()?[0].fraction < 1.0);
        tracers.extend(evolution.tracers()?);
    }
    Ok(Run { tracers, cuts, milliseconds: (cpu_milliseconds() - start) / steps as f64 })
}

/// Independent points, as users have them, picked from an evenly spread sample.
fn independent(mixture: &Mixture, len: usize, random: &mut Random) -> Result<Cloud> {
    let pool = starts::mixture(mixture, 32 * len, random)?;
    let points: Vec<&[f64]> = pool.points().collect();
    let chosen: Vec<&[f64]> = (0..len).map(|_| points[random.index(points.len())]).collect();
    let log_density: Vec<f64> = chosen.iter().map(|x| mixture.log_density(x)).collect();
    Cloud::new(mixture.dim(), &chosen.concat())?.with_log_density(&log_density)
}

#[test]
#[ignore = "prints a table"]
fn barenblatt() -> Result<()> {
    let random = &mut Random::new(1);
    for (m, dim, steps) in [(2.0, 2, &[5e-4, 0.02][..]), (2.0, 10, &[5e-4]), (4.0, 2, &[5e-4, 2.0])] {
        let (config, network) = trained("porous", &[&format!("problem.m={m}"), &format!("problem.dim={dim}")])?;
        let truth = Barenblatt::new(m, dim, 0.5)?;
        for &dt in steps {
            let [start, tracers] = [(); 2].map(|()| starts::barenblatt(m, dim, 0.5, AGE, 1024, random));
            let error = |(step, cloud): (usize, &Cloud)| {
                let ours = || cloud.log_density().unwrap().iter().map(|value| value.exp());
                let exact = cloud.points().map(|x| truth.density(x, AGE + dt * (step + 1) as f64));
                ours().zip(exact).map(|(a, b)| (a - b).abs()).sum::<f64>() / ours().sum::<f64>()
            };
            let run = run(&config, &network, Problem::new(start?, dt), tracers?, 40)?;
            let mean = run.tracers.iter().enumerate().map(error).sum::<f64>() / 40.0;
            println!("m = {m}, d = {dim}, dt = {dt}: L1 {mean:.1e}, {} cuts", run.cuts);
        }
    }
    Ok(())
}

#[test]
#[ignore = "prints a table"]
fn mixtures() -> Result<()> {
    let (config, network) = trained("fokker-planck", &[])?;
    let (start, target, random) = (bumps(1.2, 0.5), Gaussian::standard(2)?, &mut Random::new(1));
    let (truth, tracers) = (flowed(&start, &target, 0.4)?, starts::mixture(&start, 1024, random)?);
    let (small, large) = (MapSolver::new(), MapSolver::new().centres(96));
    let rows: [(&str, &dyn Operator, &[usize]); 4] = [
        ("network", &network, &[256, 1024, 4096]),
        ("network, estimated density", &network, &[1024, 4096]),
        ("solver, 32 centres", &small, &[1024, 16384]),
        ("solver, 96 centres", &large, &[65536]),
    ];
    for (name, operator, sizes) in rows {
        for &len in sizes {
            let mut cloud = independent(&start, len, random)?;
            if name.contains("estimated") {
                cloud = cloud.with_estimated_density()?;
            }
            let run = run(&config, operator, towards(cloud, target.clone(), 0.02), tracers.clone(), 20)?;
            let error = divergence(&run.tracers[19], &truth);
            println!("{name}, {len} points: KL {error:.1e}, {} cuts, {:.1} ms", run.cuts, run.milliseconds);
        }
    }
    let start = Mixture::from(target);
    for (sigma, len) in [(0.5, 1024), (0.25, 1024), (0.25, 4096)] {
        let (target, tracers) = (bumps(1.5, sigma), starts::mixture(&start, 1024, random)?);
        let problem = towards(independent(&start, len, random)?, target.clone(), 0.02);
        let run = run(&config, &network, problem, tracers, 60)?;
        let error = divergence(&run.tracers[59], &target);
        println!("to two modes of width {sigma}, {len} points: KL {error:.1e}, {} cuts", run.cuts);
    }
    Ok(())
}

#[test]
#[ignore = "prints a table"]
fn gaussians() -> Result<()> {
    let random = &mut Random::new(1);
    for dim in [2, 12] {
        let (config, network) = trained("gaussian", &[&format!("problem.dim={dim}")])?;
        let start = Mixture::from(Gaussian::standard(dim)?);
        let covariance: Vec<f64> = (0..dim * dim).map(|at| if at % (dim + 1) == 0 { 1.2 } else { 1.0 }).collect();
        let target = Gaussian::new(&vec![1.0; dim], &covariance)?;
        let problem = towards(independent(&start, 1024, random)?, target.clone(), 0.05);
        let run = run(&config, &network, problem, starts::mixture(&start, 1024, random)?, 10)?;
        let error = divergence(&run.tracers[9], &flowed(&start, &target, 0.5)?);
        println!("d = {dim}: KL {error:.1e}, {} cuts", run.cuts);
    }
    Ok(())
}
