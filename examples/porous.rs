//! One operator for the porous medium equation ∂ρ/∂t = Δρ², over a range of steps, against the exact solution.
//!
//! `cargo run --release --example porous`

use proxflow::check::reference::Barenblatt;
use proxflow::data::{Evolving, starts};
use proxflow::energy::PorousMedium;
use proxflow::operator::NetworkConfig;
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::{Cloud, Device, Evolution, Jko, Network, Problem, Random, Result, Rollout, Settings, Trainer};

const M: f64 = 2.0;
const AGE: f64 = 1e-3;
const TIME: f64 = 0.02;

/// Σ|ρ − exact| / Σρ over the points.
fn error(cloud: &Cloud, truth: &Barenblatt) -> f64 {
    let densities = || cloud.log_density().into_iter().flatten().map(|value| value.exp());
    let gaps = cloud.points().zip(densities()).map(|(x, rho)| (rho - truth.density(x, AGE + TIME)).abs());
    gaps.sum::<f64>() / densities().sum::<f64>()
}

fn main() -> Result<()> {
    let objective = Jko::new(PorousMedium::new(M)?);
    let data = Evolving::new(|random| {
        let start = starts::barenblatt(M, 2, random.uniform(0.1, 1.0), AGE, 256, random)?;
        Ok(Problem::new(start, random.log_uniform(1e-4, 1e-2)))
    });
    let network = Network::new(NetworkConfig::default().centres(0), 0)?;
    let network = Trainer::new(&objective, network, data.steps(3), Settings::default().updates(150))?.train()?;

    // The error is taken on tracers, which the operator never sees.
    let (truth, mut random) = (Barenblatt::new(M, 2, 0.5)?, Random::new(1));
    let mut sample = || starts::barenblatt(M, 2, 0.5, AGE, 1024, &mut random);
    let (start, tracers) = (sample()?, [sample()?]);
    println!("steps  L1, JKO  L1, midpoint");
    for steps in [10, 20, 40, 80] {
        let run = |scheme: &dyn Rollout| -> Result<f64> {
            let problems = [Problem::new(start.clone(), TIME / steps as f64)];
            let evolution = Evolution::new(&objective, &network, &problems, &Device::flex())?;
            let mut evolution = evolution.rollout(Guarded(scheme)).with_tracers(&tracers)?;
            for _ in 0..steps {
                evolution.step()?;
            }
            Ok(error(&evolution.tracers()?[0], &truth))
        };
        println!("{steps:5}  {:.1e}   {:.1e}", run(&Plain)?, run(&Midpoint)?);
    }
    Ok(())
}
