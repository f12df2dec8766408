//! Degenerate clouds, far-off units, batches and folds.

use proxflow::energy::Entropy;
use proxflow::objective::Displacement;
use proxflow::operator::{Proposal, Query};
use proxflow::rollout::Plain;
use proxflow::{Device, Error, Evolution, MapSolver, Operator, Tensor, evolve};

use super::*;

fn sample(len: usize) -> Cloud {
    starts::mixture(&bumps(1.0, 0.6), len, &mut Random::new(7)).unwrap()
}

#[test]
fn degenerate_clouds_stay_finite_and_do_not_gain_energy() -> Result<()> {
    let line: Vec<f64> = (0..40).flat_map(|at| [at as f64 / 20.0, at as f64 / 10.0]).collect();
    let plain = [vec![0.3, 0.1], vec![0.0, 0.0, 1.0, 1.0], [0.1, 0.7].repeat(40), line];
    let mut clouds = vec![sample(40).with_weights(&(0..40).map(|at| f64::from(at == 3)).collect::<Vec<_>>())?];
    for positions in plain {
        clouds.push(Cloud::new(2, &positions)?.with_density(&vec![0.2; positions.len() / 2])?);
    }
    let (objective, solver) = (Jko::new(Kl::mixture()), MapSolver::new().max_evals(30));
    for cloud in clouds {
        for operator in [&*DIFFUSION as &dyn Operator, &solver] {
            let problems = [towards(cloud.clone(), bumps(0.5, 1.0), 0.02)];
            let mut evolution = Evolution::new(&objective, operator, &problems, &Device::flex())?;
            let before = evolution.energies()?[0];
            let report = evolution.step()?[0];
            assert!(report.energy <= before && report.cost < 0.1, "{report:?}");
            assert_eq!(evolution.states()?[0].len(), cloud.len());
        }
    }
    Ok(())
}

#[test]
fn the_step_ignores_units_the_origin_and_massless_points() -> Result<()> {
    let (start, objective) = (sample(120), Jko::new(Entropy));
    let wanted = evolve(&objective, &*DIFFUSION, &Problem::new(start.clone(), 0.02), 1)?.remove(1);
    assert!(largest_gap(wanted.positions(), start.positions()) > 0.05);

    let (unit, origin) = (1e-4, 1e3);
    let positions: Vec<f64> = start.positions().iter().chain(&[50.0, -70.0]).map(|x| origin + unit * x).collect();
    let log_density: Vec<f64> =
        start.log_density().unwrap().iter().chain(&[-600.0]).map(|value| value + 18.0).collect();
    let weights = [start.weights(), &[0.0]].concat();
    let other = Cloud::new(2, &positions)?.with_weights(&weights)?.with_log_density(&log_density)?;
    let found = evolve(&objective, &*DIFFUSION, &Problem::new(other, 0.02 * unit * unit), 1)?.remove(1);
    let found: Vec<f64> = found.positions()[..240].iter().map(|x| (x - origin) / unit).collect();
    assert!(largest_gap(&found, wanted.positions()) < 1e-4);
    Ok(())
}

#[test]
fn each_problem_of_a_batch_steps_as_it_would_alone() -> Result<()> {
    let objective = Jko::new(Kl::mixture());
    let problems = [towards(sample(96), bumps(0.3, 0.9), 0.02), towards(sample(96), bumps(1.5, 0.7), 0.05)];
    for operator in [&*DIFFUSION as &dyn Operator, &MapSolver::new().centres(4)] {
        // The tracers are the clouds' own points, so they must move with them.
        let evolution = Evolution::new(&objective, operator, &problems, &Device::flex())?;
        let mut evolution = evolution.with_tracers(&[sample(96), sample(96)])?;
        evolution.step()?;
        for ((problem, cloud), tracers) in problems.iter().zip(evolution.states()?).zip(evolution.tracers()?) {
            let alone = evolve(&objective, operator, problem, 1)?.remove(1);
            for found in [cloud, tracers] {
                assert!(largest_gap(found.positions(), alone.positions()) < 1e-5);
                assert!(largest_gap(found.log_density().unwrap(), alone.log_density().unwrap()) < 1e-4);
            }
        }
    }
    Ok(())
}

/// x ↦ −x/2 in the plane. Its determinant is positive, but on the way there every point meets every other.
struct Flip;

impl Operator for Flip {
    fn propose(&self, query: &Query) -> Result<Proposal> {
        let positions = query.problem.state.positions();
        let jacobian = Tensor::<2>::eye(2, &positions.device()).cast(positions.dtype()).unsqueeze() * -1.5;
        Ok(Proposal::new(Displacement::new(positions * -1.5).with_jacobian(jacobian)))
    }
}

#[test]
fn a_fold_is_an_error_without_the_guard_and_is_cut_with_it() -> Result<()> {
    let (objective, problems) = (Jko::new(Entropy), [Problem::new(sample(10), 0.1)]);
    let start = || Evolution::new(&objective, &Flip, &problems, &Device::flex());
    assert!(matches!(start()?.rollout(Plain).step(), Err(Error::Fold { step: 1, points: 10 })));
    assert!(start()?.step()?[0].fraction < 2.0 / 3.0);
    Ok(())
}

#[test]
fn a_network_that_does_not_read_the_energy_refuses_a_density() -> Result<()> {
    let blind = Network::new(NetworkConfig::default().reads_energy(false), 0)?;
    refused(evolve(&Jko::new(Entropy), &blind, &Problem::new(sample(10), 0.1), 1), "reads_energy");
    Ok(())
}
