//! Noisy chains of six bistable oscillators. Springs join neighbours, and each chain is drawn to the mean of all.
//!
//! `cargo run --release --example oscillators`

#[path = "shared/langevin.rs"]
mod langevin;

use proxflow::config::Config;
use proxflow::run::{Options, Runner, Scheme, Start};
use proxflow::{Cloud, Gaussian, Params, Random, Result, data::starts, plot};

const DIM: usize = 6;
const NOISE: f64 = 0.6;
const SPRING: f64 = 0.5;
const HERDING: f64 = 0.2;
const STEPS: usize = 60;

fn equation() -> Result<Config> {
    let wells = (0..DIM).map(|at| format!("(x{at}^2 - 1)^2 / 4"));
    let springs = (1..DIM).map(|at| format!("{SPRING} * (x{at} - x{})^2 / 2", at - 1));
    let potential = wells.chain(springs).collect::<Vec<_>>().join(" + ");
    let text = format!(
        "[problem]
        energy = 'formula'
        dim = {DIM}
        dt = 0.05
        internal = '{NOISE} * rho * log(rho)'
        potential = '{potential}'
        interaction = '{HERDING} * r^2 / 2'"
    );
    Config::parse(&text, &[])
}

fn drift(x: &[f64], mean: &[f64]) -> Vec<f64> {
    let one = |at: usize| {
        let stretch = x[at.saturating_sub(1)] + x[(at + 1).min(DIM - 1)] - 2.0 * x[at];
        x[at] - x[at].powi(3) + SPRING * stretch + HERDING * (mean[at] - x[at])
    };
    (0..DIM).map(one).collect()
}

/// The mean product of neighbours, which tells how far the springs have aligned them.
fn alignment(cloud: &Cloud) -> f64 {
    let one = |x: &[f64]| x.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / (DIM - 1) as f64;
    cloud.average(&cloud.points().map(one).collect::<Vec<_>>())
}

fn main() -> Result<()> {
    let config = equation()?;
    let (objective, solver) = (config.objective(), config.solver(None));
    let kinked = Gaussian::isotropic(&[0.8, 0.6, 0.3, 0.0, -0.3, -0.5], 0.3)?;
    let start = |len: usize| starts::gaussian(&kinked, len, &mut Random::new(0)).map(Cloud::without_density);
    let runner = Runner::new(&objective, &*solver, Options::new(config.dt()).scheme(Scheme::Midpoint));
    let mut run = runner.start(&Start::new(start(4096)?, Params::new()))?;
    let (mut frames, mut energies) = (vec![run.frame()?], vec![(0.0, run.energy()?)]);
    for _ in 0..STEPS {
        let energy = run.step()?.energy;
        energies.push((run.time(), energy));
        frames.push(run.frame()?);
    }
    run.warnings()?.iter().for_each(|warning| println!("warning: {warning}"));
    println!("{STEPS} steps in {:.1} s", run.report().seconds);

    let (end, paths) = (&frames[STEPS].cloud, langevin::paths(&start(40_000)?, NOISE, run.time(), 1000, drift)?);
    langevin::compare(end, &paths);
    println!("neighbours align by {:.3}, and by Langevin {:.3}", alignment(end), alignment(&paths));
    let log_density = runner.reading(end)?.log_density().to_vec();
    println!("the entropy is {:.3}", -end.average(&log_density));

    plot::marginals(&frames, Some(&energies), "oscillators.png")?;
    println!("wrote oscillators.png");
    Ok(())
}
