//! A new PDE: the Keller-Segel model ∂ρ/∂t = Δρ − div(ρ∇c), −Δc = ρ, of cells that follow their own signal.
//!
//! `cargo run --release --example keller_segel`

use std::f64::consts::{PI, TAU};

use proxflow::data::{Evolving, starts};
use proxflow::energy::Interaction;
use proxflow::operator::NetworkConfig;
use proxflow::{Cloud, CloudBatch, Energy, Frame, Gaussian, Jko, Mixture, Network, ParamBatch, Problem, Random};
use proxflow::{Result, Settings, Tensor, Trainer, evolve, plot};

const MASS: f64 = 4.0 * PI;
const DT: f64 = 0.02;

/// ∫ ρ log ρ + ½ ∬ log|x − y| / 2π · ρ(x) ρ(y)
struct KellerSegel;

impl Energy for KellerSegel {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let entropy = cloud.integrate(cloud.log_density()?);
        let attraction = Interaction::new("log", |r, _| Ok(r.log() / TAU));
        Ok(entropy + attraction.value(cloud, params)?)
    }
}

fn two_colonies(gap: f64, len: usize, random: &mut Random) -> Result<Problem> {
    let colony = |x: f64| Gaussian::isotropic(&[x, 0.0], 0.5).map(|colony| (1.0, colony));
    let colonies = Mixture::new([colony(-gap / 2.0)?, colony(gap / 2.0)?])?;
    Ok(Problem::new(starts::mixture(&colonies, len, random)?.scaled(MASS)?, DT))
}

fn second_moment(cloud: &Cloud) -> f64 {
    cloud.points().zip(cloud.weights()).map(|(x, w)| w * (x[0] * x[0] + x[1] * x[1])).sum()
}

fn main() -> Result<()> {
    let objective = Jko::new(KellerSegel);
    let data = Evolving::new(|random| two_colonies(random.uniform(0.0, 3.0), 128, random)).trajectories(4).steps(3);
    let settings = Settings::default().updates(60).inner_updates(20).batch(4);
    let network = Trainer::new(&objective, Network::new(NetworkConfig::default(), 0)?, data, settings)?.train()?;

    let clouds = evolve(&objective, &network, &two_colonies(2.0, 1024, &mut Random::new(1))?, 25)?;
    let rate = (second_moment(&clouds[25]) - second_moment(&clouds[0])) / (25.0 * DT);
    let theory = 4.0 * MASS * (1.0 - MASS / (8.0 * PI));
    println!("the second moment grows at {rate:.3}, and in theory at {theory:.3}");

    let frames = [0, 5, 15, 25].map(|step| Frame::new(step, step as f64 * DT, clouds[step].clone()));
    plot::snapshots(&frames)?.title("Keller-Segel with mass 4π").save("keller_segel.png")?;
    println!("wrote keller_segel.png");
    Ok(())
}
