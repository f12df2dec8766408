//! One operator for the Fokker-Planck flows to many mixtures, run on a target with more modes than any it has seen.
//!
//! `cargo run --release --example fokker_planck`

use proxflow::data::{Evolving, starts};
use proxflow::energy::Kl;
use proxflow::operator::NetworkConfig;
use proxflow::{Device, Evolution, Frame, Gaussian, Jko, Mixture, Network, Params, Problem, Random, Result};
use proxflow::{Settings, Trainer, plot};

const DT: f64 = 0.02;

/// From the standard Gaussian towards equal modes at `means`.
fn towards(means: &[[f64; 2]], sigma: f64, len: usize, random: &mut Random) -> Result<Problem> {
    let modes = means.iter().map(|mean| Ok((1.0, Gaussian::isotropic(mean, sigma)?))).collect::<Result<Vec<_>>>()?;
    let start = starts::gaussian(&Gaussian::standard(2)?, len, random)?;
    Ok(Problem::new(start, DT).with_params(Params::new().with_target(&Mixture::new(modes)?)))
}

fn main() -> Result<()> {
    let objective = Jko::new(Kl::mixture());
    let data = Evolving::new(|random| {
        let means = [(); 2].map(|()| [(); 2].map(|()| random.uniform(-2.0, 2.0)));
        towards(&means, random.uniform(0.4, 0.9), 512, random)
    });
    let network = Network::new(NetworkConfig::default().rounds(1), 0)?;
    let settings = Settings::default().updates(100).inner_updates(25).batch(4);
    let network = Trainer::new(&objective, network, data.trajectories(4), settings)?.train()?;

    let means = [[0.0, 1.6], [-1.4, -0.8], [1.4, -0.8]];
    let problem = towards(&means, 0.6, 2048, &mut Random::new(1))?;
    let mut evolution = Evolution::new(&objective, &network, &[problem], &Device::flex())?;
    let mut frames = Vec::new();
    for step in [0, 5, 15, 60] {
        while evolution.steps() < step {
            evolution.step()?;
        }
        println!("step {step:2}: the divergence from the target is {:.4}", evolution.energies()?[0]);
        frames.push(Frame::new(step, step as f64 * DT, evolution.states()?.remove(0)));
    }
    plot::snapshots(&frames)?.title("Fokker-Planck flow to three modes").save("fokker_planck.png")?;
    println!("wrote fokker_planck.png");
    Ok(())
}
