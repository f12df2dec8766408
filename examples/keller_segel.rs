//! A new PDE: the Keller-Segel model ∂ρ/∂t = Δρ − div(ρ∇c), −Δc = ρ, of cells that follow their own signal.
//!
//! `cargo run --release --example keller_segel`

use std::f64::consts::{PI, TAU};

use proxflow::data::{Evolving, starts};
use proxflow::density::Kernels;
use proxflow::energy::Interaction;
use proxflow::operator::MultiscaleConfig;
use proxflow::run::{Options, Runner, Scheme, Start};
use proxflow::{Bounds, Cloud, CloudBatch, Energy, Jko, Multiscale, ParamBatch, Params, Problem, Random};
use proxflow::{Result, Settings, Tensor, Trainer, plot};

const MASS: f64 = 4.0 * PI;
const DT: f64 = 0.02;
const STEPS: usize = 25;

/// ∫ ρ log ρ + ½ ∬ log|x − y| / 2π · ρ(x) ρ(y)
struct KellerSegel;

impl Energy for KellerSegel {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let entropy = cloud.integrate(cloud.log_density()?);
        let attraction = Interaction::new("log", |r, _| Ok(r.log() / TAU));
        Ok(entropy + attraction.value(cloud, params)?)
    }
}

fn colony(random: &mut Random) -> Result<Problem> {
    Ok(Problem::new(starts::rectangle_or_triangle(2.0, 1024, random)?.scaled(MASS)?, DT))
}

fn second_moment(cloud: &Cloud) -> f64 {
    cloud.points().zip(cloud.weights()).map(|(x, w)| w * (x[0] * x[0] + x[1] * x[1])).sum()
}

fn main() -> Result<()> {
    let objective = Jko::new(KellerSegel).density(Kernels::new());
    let (untrained, data) = (Multiscale::new(MultiscaleConfig::default(), 0)?, Evolving::new(colony).trajectories(2));
    let settings = Settings::default().updates(40).inner_updates(20).batch(2).micro_batch(1);
    let operator = Trainer::new(&objective, untrained, data, settings)?.train()?;

    let two = "exp(-2 * ((x - 1)^2 + y^2)) + exp(-2 * ((x + 1)^2 + y^2))";
    let start = Start::from_formula(two, Params::new(), &Bounds::new(&[[-4.0, 4.0]; 2])?, 4096, MASS)?;
    let runner = Runner::new(&objective, &operator, Options::new(DT).scheme(Scheme::Midpoint));
    let mut run = runner.start(&start)?;
    let mut frames = vec![run.frame()?];
    for _ in 0..STEPS {
        run.step()?;
        frames.push(run.frame()?);
    }
    run.warnings()?.iter().for_each(|warning| println!("warning: {warning}"));

    let rate = (second_moment(&frames[STEPS].cloud) - second_moment(&frames[0].cloud)) / run.time();
    let theory = 4.0 * MASS * (1.0 - MASS / (8.0 * PI));
    println!("the second moment grows at {rate:.3}, and in theory at {theory:.3}");
    println!("the estimated L1 error is {:.3}", runner.verify(&start, &frames[STEPS])?.error);

    let grid = runner.grid(2, Some(&Bounds::new(&[[-3.0, 3.0]; 2])?), None, &frames)?;
    let snapshots = frames.iter().map(|frame| runner.snapshot(frame, &grid)).collect::<Result<Vec<_>>>()?;
    plot::density(&grid, &snapshots, None, "keller_segel.png")?;
    println!("wrote keller_segel.png");
    Ok(())
}
