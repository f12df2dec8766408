//! An energy that no built-in covers, with parameters of its own, trained under a stop rule of its own.
//!
//! A pair of particles costs more when it lies along one direction. The swarm settles in an ellipse with the semi-axes
//! √(1 − α) along that direction and √(1 + α) across it.
//!
//! `cargo run --release --example anisotropic`

use std::f64::consts::PI;

use proxflow::data::{Evolving, starts};
use proxflow::operator::NetworkConfig;
use proxflow::stop::Progress;
use proxflow::{Cloud, CloudBatch, Energy, Jko, Network, ParamBatch, Problem, Random, Result, Settings};
use proxflow::{StopRule, Tensor, Trainer, evolve};

/// ½ Σᵢⱼ wᵢ wⱼ K(xᵢ − xⱼ) in the plane, with K(z) = ½|z|² − log|z| + α (z·e)²/|z|².
///
/// It reads the parameters `alpha`, and `angle`, the direction of the unit vector e.
struct Anisotropic;

/// Added to |z|², since every particle coincides with itself.
const SOFTENING: f64 = 1e-3;

impl Energy for Anisotropic {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let (alpha, angle) = (params.scalar("alpha")?, params.scalar("angle")?);
        // One coordinate of xᵢ − xⱼ, as `[B, N, N]`.
        let [dx, dy] = [0, 1].map(|axis| cloud.positions().narrow(2, axis, 1)).map(|x| x.clone() - x.swap_dims(1, 2));
        let along = dx.clone() * angle.clone().cos() + dy.clone() * angle.sin();
        let square = dx.square() + dy.square() + SOFTENING;
        let kernel = (square.clone() - square.clone().log()) / 2 + alpha * along.square() / square;
        Ok(cloud.integrate(kernel.matmul(cloud.weights())) / 2)
    }
}

/// New data as soon as a look at the mean loss, after every five updates, finds it no lower than the look before.
#[derive(Default)]
struct FirstSetback {
    last: Option<f64>,
}

impl StopRule for FirstSetback {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        if progress.inner == 1 {
            self.last = None;
        }
        if !progress.inner.is_multiple_of(5) {
            return Ok(false);
        }
        let now = progress.losses()?.mean();
        Ok(self.last.replace(now).is_some_and(|last| now >= last))
    }

    fn save(&self) -> Vec<f64> {
        self.last.into_iter().collect()
    }

    fn restore(&mut self, memory: &[f64]) {
        self.last = memory.first().copied();
    }
}

fn problem(alpha: f64, angle: f64, len: usize, random: &mut Random) -> Result<Problem> {
    let square = starts::rectangle(&[-1.0, -1.0], &[1.0, 1.0], len, random)?;
    Ok(Problem::new(square, 0.25).with("alpha", alpha).with("angle", angle))
}

/// The semi-axis in the direction `angle` of a uniform ellipse, which is twice the standard deviation there.
fn semi_axis(cloud: &Cloud, angle: f64) -> f64 {
    let mean = cloud.mean();
    let along = |x: &[f64]| (x[0] - mean[0]) * angle.cos() + (x[1] - mean[1]) * angle.sin();
    2.0 * cloud.points().zip(cloud.weights()).map(|(x, w)| w * along(x).powi(2)).sum::<f64>().sqrt()
}

fn main() -> Result<()> {
    let objective = Jko::new(Anisotropic);
    let family = |random: &mut Random| problem(random.uniform(0.0, 0.8), random.uniform(0.0, PI), 32, random);
    let data = Evolving::new(family).trajectories(4).steps(8);
    let (network, settings) = (Network::new(NetworkConfig::default(), 0)?, Settings::default().updates(80).batch(4));
    let network = Trainer::new(&objective, network, data, settings)?.stop_rule(FirstSetback::default()).train()?;

    println!("alpha  semi-axes at t = 10  in theory");
    for (alpha, angle) in [(0.2, 0.0), (0.6, 1.0)] {
        let clouds = evolve(&objective, &network, &problem(alpha, angle, 128, &mut Random::new(1))?, 40)?;
        let [short, long] = [angle, angle + PI / 2.0].map(|angle| semi_axis(&clouds[40], angle));
        let [least, most] = [1.0 - alpha, 1.0 + alpha].map(f64::sqrt);
        println!("{alpha:5}  {short:.3}, {long:.3}         {least:.3}, {most:.3}");
    }
    Ok(())
}

#[test]
fn the_energy_and_the_rule_keep_the_laws() -> Result<(), proxflow::check::Failure> {
    use proxflow::check::{self, Cases};
    check::energy(&Anisotropic, &Cases::clouds(2..=2).param("alpha", 0.0..=0.8).param("angle", 0.0..=PI))?;
    check::stop_rule(FirstSetback::default)
}
