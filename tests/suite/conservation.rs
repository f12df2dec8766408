//! The properties of steps that carry a density. They hold whatever the network's weights.

use proptest::prelude::*;
use proxflow::check::{self, Cases, Failure};
use proxflow::data::starts;
use proxflow::energy::{Entropy, Kl, PorousMedium};
use proxflow::objective::Determinant;
use proxflow::operator::MapSolver;
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::{Cloud, Device, Energy, Evolution, Gaussian, Jko, Mixture, Operator, Params, Problem, Random, Result};

use crate::toys::{scrambled_network, seeded, spring};

fn two_bumps(gap: f64) -> Result<Mixture> {
    let tilted = Gaussian::new(&[gap, 0.0], &[0.8, 0.3, 0.3, 0.6])?;
    Mixture::new([(2.0, Gaussian::standard(2)?), (1.0, tilted)])
}

/// Enough points for the step to have local functions, and so not to be affine.
fn samples() -> Cases {
    let sample = |(len, seed)| starts::mixture(&two_bumps(2.0).unwrap(), len, &mut Random::new(seed)).unwrap();
    Cases::new((24..48usize, 0..1000u64).prop_map(sample)).count(3).tolerance(3e-3)
}

#[test]
fn the_network_keeps_the_laws_of_an_operator() -> Result<(), Failure> {
    let (objective, network) = (Jko::new(Entropy.plus(spring())), scrambled_network(5, 0.1));
    check::operator(&objective, &network, &samples())?;
    check::operator(&objective, &network, &Cases::densities(1..=3).count(6).tolerance(3e-3))
}

#[test]
fn the_map_solver_keeps_them_and_is_exact() -> Result<(), Failure> {
    let objective = Jko::new(Entropy.plus(spring()));
    check::operator(&objective, &MapSolver::new(), &samples().count(1))?;
    check::objective(&objective, &MapSolver::new().centres(0), &samples().count(2).tolerance(1e-6))
}

#[test]
fn every_density_energy_decays_under_the_guard() -> Result<(), Failure> {
    let target = Params::new().with_target(&two_bumps(-3.0).unwrap());
    let cases = samples().params(move |_, _| target.clone()).dt(0.01..=1.0).tolerance(1e-6);
    let energies: [&dyn Energy; 3] = [&Entropy, &PorousMedium::new(2.0).unwrap(), &Kl::mixture()];
    energies.into_iter().zip(0..).try_for_each(|(energy, seed)| {
        check::energy_decay(&Jko::new(energy), &scrambled_network(seed, 0.5), &Guarded(Plain), &cases)?;
        check::energy_decay(&Jko::new(energy), &scrambled_network(seed, 0.5), &Guarded(Midpoint), &cases)
    })
}

const SIDE: usize = 61;

/// ∫ ρ over a mesh of `SIDE` × `SIDE` points, from the areas of its cells and not from any weight.
fn mass_on_mesh(mesh: &Cloud) -> f64 {
    let (points, log_density): (Vec<_>, _) = (mesh.points().collect(), mesh.log_density().unwrap());
    let cell = |at: usize| {
        let corners = [at, at + 1, at + SIDE + 1, at + SIDE];
        let [a, b, c, d] = corners.map(|corner| points[corner]);
        let area = ((c[0] - a[0]) * (d[1] - b[1]) - (c[1] - a[1]) * (d[0] - b[0])) / 2.0;
        area * corners.iter().map(|&corner| log_density[corner].exp()).sum::<f64>() / 4.0
    };
    (0..SIDE * (SIDE - 1)).filter(|at| at % SIDE < SIDE - 1).map(cell).sum()
}

/// The mass on a mesh of tracers after two steps of the heat equation, and how far the radius of the cloud grew.
fn mass_and_growth(operator: &dyn Operator, determinant: Determinant, seed: u64) -> Result<(f64, f64)> {
    let (start, objective) = (two_bumps(2.0)?, Jko::new(Entropy).determinant(determinant));
    let line = |at: usize| -5.0 + 12.0 * at as f64 / (SIDE - 1) as f64;
    let mesh = Cloud::new(2, &(0..SIDE * SIDE).flat_map(|at| [line(at % SIDE), line(at / SIDE)]).collect::<Vec<_>>())?;
    let log_density: Vec<f64> = mesh.points().map(|point| start.log_density(point)).collect();
    let problems = [Problem::new(starts::mixture(&start, 96, &mut Random::new(seed))?, 0.3)];
    let mut evolution = Evolution::new(&objective, operator, &problems, &Device::flex())?
        .rollout(Guarded(Plain))
        .with_tracers(&[mesh.with_log_density(&log_density)?])?;
    (0..2).try_for_each(|_| evolution.step().map(drop))?;
    let cloud = evolution.states()?.remove(0);
    assert_eq!(cloud.weights(), problems[0].state.weights());
    Ok((mass_on_mesh(&evolution.tracers()?[0]), cloud.radius() / problems[0].state.radius()))
}

#[test]
fn mass_is_conserved_by_the_determinant_and_lost_by_the_divergence() -> Result<()> {
    let networks = [0, 1, 2, 3].map(|seed| scrambled_network(seed, 0.2));
    let mut moved = 0;
    for (network, seed) in networks.iter().zip(0..) {
        let (mass, growth) = mass_and_growth(network, Determinant::Exact, seed)?;
        assert!((mass - 1.0).abs() < 2e-3, "the mass is {mass} for the seed {seed}");
        moved += usize::from(growth > 1.02);
    }
    assert!(moved > 0, "the guard stopped every network, so nothing was tested");
    let [exact, rough] =
        [Determinant::Exact, Determinant::Divergence].map(|way| mass_and_growth(&MapSolver::new().centres(4), way, 0));
    let (exact, rough) = (exact?.0, rough?.0);
    assert!((exact - 1.0).abs() < 2e-3 && rough < 0.98, "the masses are {exact} and {rough}");
    Ok(())
}

/// The furthest that a coordinate of a sample of `start` moves in three unguarded steps toward `target`.
fn drift(start: &Mixture, target: &Mixture, dt: f64, seed: u64) -> Result<f64> {
    let cloud = starts::mixture(start, 64, &mut Random::new(seed))?;
    let problems = [Problem::new(cloud.clone(), dt).with_params(Params::new().with_target(target))];
    let (objective, network) = (Jko::new(Kl::mixture()), scrambled_network(seed, 0.05));
    let mut evolution = Evolution::new(&objective, &network, &problems, &Device::flex())?.rollout(Plain);
    (0..3).try_for_each(|_| evolution.step().map(drop))?;
    let end = evolution.states()?.remove(0);
    Ok(end.positions().iter().zip(cloud.positions()).map(|(x, y)| (x - y).abs()).fold(0.0, f64::max))
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn the_target_stays_put_and_a_density_next_to_it_does_not(gap in 0.0..4.0, dt in 0.01..0.1, seed in 0..1000u64) {
        let target = two_bumps(gap)?;
        let (still, near) = (drift(&target, &target, dt, seed)?, drift(&two_bumps(gap + 0.2)?, &target, dt, seed)?);
        prop_assert!(still < 1e-6 && near > 1e-4, "the target moves by {still}, and its neighbour by {near}");
    }
}
