//! Flows that carry a density, against closed forms.

mod energies;
mod flows;
mod hard_input;
mod table;

use std::sync::LazyLock;

use proxflow::check::reference::ornstein_uhlenbeck;
use proxflow::data::{Evolving, starts};
use proxflow::energy::{Kl, PorousMedium};
use proxflow::operator::NetworkConfig;
use proxflow::{Cloud, Gaussian, Jko, Mixture, Network, Params, Problem, Random, Result, Settings, Trainer};

const AGE: f64 = 1e-3;

/// Affine steps of the porous medium with m = 3, from mild to stiff.
static POROUS: LazyLock<Network> = LazyLock::new(|| {
    let data = Evolving::new(|random| Ok(Problem::new(profile(64, random), random.log_uniform(1e-5, 1.0))));
    let network = Network::new(NetworkConfig::default().centres(0), 0).unwrap();
    let settings = Settings::default().updates(120).inner_updates(20).batch(8);
    Trainer::new(porous(), network, data.trajectories(16).steps(1), settings).unwrap().train().unwrap()
});

/// Steps with local functions, from two bumps to the standard Gaussian.
static DIFFUSION: LazyLock<Network> = LazyLock::new(|| {
    let data = Evolving::new(|random| {
        let start = starts::mixture(&bumps(random.uniform(0.0, 1.2), 0.6), 192, random)?;
        Ok(towards(start, Gaussian::standard(2)?, 0.02))
    });
    let network = Network::new(NetworkConfig::default().rounds(2).centres(80), 0).unwrap();
    let settings = Settings::default().updates(60).inner_updates(20).batch(2);
    Trainer::new(Jko::new(Kl::mixture()), network, data.trajectories(4).steps(2), settings).unwrap().train().unwrap()
});

fn porous() -> Jko<PorousMedium> {
    Jko::new(PorousMedium::new(3.0).unwrap())
}

fn profile(len: usize, random: &mut Random) -> Cloud {
    starts::barenblatt(3.0, 2, 0.5, AGE, len, random).unwrap()
}

fn bumps(offset: f64, sigma: f64) -> Mixture {
    Mixture::new([-offset, offset].map(|x| (1.0, Gaussian::isotropic(&[x, 0.0], sigma).unwrap()))).unwrap()
}

fn towards(start: Cloud, target: impl Into<Mixture>, dt: f64) -> Problem {
    Problem::new(start, dt).with_params(Params::new().with_target(&target.into()))
}

/// The exact flow towards one Gaussian. The equation is linear, so each component flows alone.
fn flowed(start: &Mixture, target: &Gaussian, time: f64) -> Result<Mixture> {
    let alone = |(weight, part): &(f64, Gaussian)| Ok((*weight, ornstein_uhlenbeck(part, target, time)?));
    Mixture::new(start.components().iter().map(alone).collect::<Result<Vec<_>>>()?)
}

/// KL(cloud ‖ truth), as a mean of terms that are not negative.
fn divergence(cloud: &Cloud, truth: &Mixture) -> f64 {
    let gaps = cloud.points().zip(cloud.log_density().unwrap()).map(|(x, ours)| truth.log_density(x) - ours);
    gaps.map(|gap| gap.exp_m1() - gap).sum::<f64>() / cloud.len() as f64
}

fn largest_gap(left: &[f64], right: &[f64]) -> f64 {
    assert_eq!(left.len(), right.len());
    left.iter().zip(right).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn refused<T>(result: Result<T>, cause: &str) {
    let error = result.err().expect("it should be refused");
    assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
}
