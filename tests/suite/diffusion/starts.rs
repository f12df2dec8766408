//! Each kind of start, and each kind of density, in the whole space.

use proxflow::check::reference::Barenblatt;
use proxflow::data::starts;
use proxflow::density::{Carried, Kernels};
use proxflow::operator::MultiscaleConfig;
use proxflow::run::Start;
use proxflow::{Cloud, CloudBatch, Energy, Gaussian, Jko, MapSolver, Multiscale, Operator, ParamBatch, Params};
use proxflow::{Problem, Random, Result, Solver, Tensor, evolve};

use super::{HEAT, assert_below, by_kernels, cube, distance, melted_cube, placed, solved, typed};

/// The error of the heat equation at t = 0.2, from a cloud that stands for the uniform density on [−1, 1]ᵈ.
fn error_from(cloud: Cloud) -> Result<f64> {
    let heat = by_kernels(typed(cloud.dim(), HEAT));
    distance(&heat, &solved(&heat, &Start::new(cloud, Params::new()), 0.2, 20)?, |x| melted_cube(x, 0.2))
}

#[test]
fn heat_melts_a_segment_and_a_square() -> Result<()> {
    assert_below(error_from(placed("abs(x) < 1", &cube(1, 2.0), 512).frame.cloud)?, 0.01);
    assert_below(error_from(placed("(abs(x) < 1) * (abs(y) < 1)", &cube(2, 2.0), 1024).frame.cloud)?, 0.05);
    Ok(())
}

#[test]
fn bare_samples_are_a_start() -> Result<()> {
    let mut random = Random::new(0);
    let points: Vec<f64> = (0..2048).map(|_| random.uniform(-1.0, 1.0)).collect();
    assert_below(error_from(Cloud::new(2, &points)?)?, 0.1);
    Ok(())
}

#[test]
fn unequal_weights_count() -> Result<()> {
    // Three times as many particles on the right as on the left, each a third as heavy.
    let uneven = placed("1 + 2 * (x > 0)", &cube(1, 1.0), 512).frame.cloud.without_density();
    let weights: Vec<f64> = uneven.points().map(|x| if x[0] > 0.0 { 1.0 } else { 3.0 }).collect();
    assert_below(error_from(uneven.clone().with_weights(&weights)?)?, 0.02);
    assert!(error_from(uneven)? > 0.2);
    Ok(())
}

#[test]
fn a_porous_medium_follows_barenblatt() -> Result<()> {
    let (truth, porous) = (Barenblatt::new(2.0, 1, 0.5)?, by_kernels(typed(1, "rho^2")));
    let mass = 4.0 / 3.0 * truth.density(&[0.0], 0.1) * truth.radius(0.1);
    let profile = |all: &[f64]| all.iter().map(|&x| truth.density(&[x], 0.1)).collect();
    let start = starts::from_density(profile, &cube(1, 2.0), 512, &mut Random::new(0))?.scaled(mass)?;
    let end = solved(&porous, &Start::new(start, Params::new()), 0.4, 20)?;
    assert_below(distance(&porous, &end, |x| truth.density(x, 0.5))? / mass, 0.01);
    Ok(())
}

/// ∫ρ log ρ + ½∫|x|²ρ, in the terms of the first release.
struct Trapped;

impl Energy for Trapped {
    fn value(&self, cloud: &CloudBatch, _: &ParamBatch) -> Result<Tensor<1>> {
        Ok(cloud.integrate(cloud.log_density()? + cloud.positions().square().sum_dim(2) / 2))
    }
}

#[test]
fn one_energy_serves_each_density() -> Result<()> {
    let start = starts::gaussian(&Gaussian::isotropic(&[1.0], 0.5)?, 512, &mut Random::new(0))?;
    let (map, multiscale) = (MapSolver::new().centres(0), Multiscale::new(MultiscaleConfig::default(), 0)?);
    let ways: [(_, &dyn Operator); 4] = [
        (Jko::new(Trapped), &map),
        (Jko::new(Trapped).density(Carried), &map),
        (Jko::new(Trapped).density(Kernels::new()), &Solver::new()),
        (Jko::new(Trapped).density(Kernels::new()), &multiscale),
    ];
    // A JKO step takes the width σ to the root s of s = σ + Δt·(1/s − s).
    let width = (0..5).fold(0.5f64, |was, _| (was + (was * was + 0.44).sqrt()) / 2.2);
    for (objective, operator) in ways {
        let end = evolve(&objective, operator, &Problem::new(start.clone(), 0.1), 5)?.swap_remove(5);
        assert_below((end.mean()[0] - 1.1f64.powi(-5)).abs(), 0.01);
        assert_below((end.radius() / width - 1.0).abs(), 0.01);
    }
    Ok(())
}
