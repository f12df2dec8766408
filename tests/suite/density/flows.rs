//! Trained networks and the map solver, scored on tracers.

use proxflow::check::reference::Barenblatt;
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::{CloudBatch, Device, Evolution, MapSolver, Operator, ProximalObjective, Rollout, evolve};

use super::*;

/// The tracers after `steps` steps, none of which the guard may cut.
fn carry(
    objective: &dyn ProximalObjective<State = CloudBatch>,
    operator: &dyn Operator,
    scheme: &dyn Rollout,
    (problem, tracers): (Problem, Cloud),
    steps: usize,
) -> Result<Cloud> {
    let evolution = Evolution::new(objective, operator, &[problem], &Device::flex())?;
    let mut evolution = evolution.rollout(Guarded(scheme)).with_tracers(&[tracers])?;
    for _ in 0..steps {
        let report = evolution.step()?[0];
        assert_eq!((report.fraction, report.folded_tracers), (1.0, 0));
    }
    Ok(evolution.tracers()?.remove(0))
}

#[test]
fn training_takes_the_network_from_standing_still_to_the_exact_step() -> Result<()> {
    let (start, truth) = (profile(512, &mut Random::new(1)), Barenblatt::new(3.0, 2, 0.5)?);
    let untrained = Network::new(NetworkConfig::default(), 0)?;
    let problems = [Problem::new(start.clone(), 0.01)];
    assert!(evolve(&porous(), &untrained, &problems[0], 1).unwrap_err().to_string().contains("stays wrong"));
    let objective = porous();
    let mut still = Evolution::new(&objective, &untrained, &problems, &Device::flex())?;
    assert!(still.step()?[0].is_wrong && still.states()?[0] == start);
    for dt in [1e-5, 1e-3, 0.3] {
        let exact = truth.jko_dilation(AGE, dt)? - 1.0;
        for operator in [&*POROUS as &dyn Operator, &MapSolver::new().centres(0)] {
            let next = evolve(&porous(), operator, &Problem::new(start.clone(), dt), 1)?.remove(1);
            let found = next.radius() / start.radius() - 1.0;
            assert!((found / exact - 1.0).abs() < 5e-3, "dt = {dt}: {found} against {exact}");
        }
    }
    Ok(())
}

#[test]
fn jko_has_order_one_and_midpoint_order_two() -> Result<()> {
    let (truth, time, random) = (Barenblatt::new(3.0, 2, 0.5)?, 4e-3, &mut Random::new(2));
    let (start, tracers) = (profile(256, random), profile(64, random));
    let exact = truth.radius(AGE + time) / truth.radius(AGE) * tracers.radius();
    for (scheme, order) in [(&Plain as &dyn Rollout, 1.0), (&Midpoint, 2.0)] {
        let error = |steps: usize| -> Result<f64> {
            let problem = Problem::new(start.clone(), time / steps as f64);
            Ok(carry(&porous(), &*POROUS, scheme, (problem, tracers.clone()), steps)?.radius() - exact)
        };
        let measured = (error(8)? / error(16)?).log2();
        assert!((measured - order).abs() < 0.15, "order {measured}, not {order}");
    }
    Ok(())
}

#[test]
fn two_bumps_merge_as_each_would_flow_alone() -> Result<()> {
    let (start, target, random) = (bumps(1.0, 0.6), Gaussian::standard(2)?, &mut Random::new(3));
    let truth = flowed(&start, &target, 0.4)?;
    let problem = towards(starts::mixture(&start, 512, random)?, target, 0.05);
    let inputs = (problem, starts::mixture(&start, 512, random)?);
    let error = |operator: &dyn Operator| -> Result<f64> {
        Ok(divergence(&carry(&Jko::new(Kl::mixture()), operator, &Midpoint, inputs.clone(), 8)?, &truth))
    };
    let [learned, solved, affine] =
        [error(&*DIFFUSION)?, error(&MapSolver::new().centres(12))?, error(&MapSolver::new().centres(0))?];
    assert!(learned < 4e-3 && solved < 2e-2 && affine > 5e-2, "{learned}, {solved}, {affine}");
    Ok(())
}

#[test]
fn a_gaussian_follows_the_ornstein_uhlenbeck_flow() -> Result<()> {
    let (start, random) = (Gaussian::standard(3)?, &mut Random::new(4));
    let target = Gaussian::new(&[1.0, -2.0, 0.5], &[2.0, 0.9, 0.0, 0.9, 0.6, 0.1, 0.0, 0.1, 1.0])?;
    let problem = towards(starts::gaussian(&start, 256, random)?, target.clone(), 0.05);
    let inputs = (problem, starts::gaussian(&start, 256, random)?);
    // This network was trained on the porous medium, in the plane.
    let end = carry(&Jko::new(Kl::mixture()), &*POROUS, &Midpoint, inputs, 10)?;
    let error = divergence(&end, &ornstein_uhlenbeck(&start, &target, 0.5)?.into());
    assert!(error < 1e-3, "{error}");
    Ok(())
}

#[test]
fn the_carried_density_falls_as_the_area_between_tracers_grows() -> Result<()> {
    const ARM: f64 = 1e-2;
    let start = starts::mixture(&bumps(1.0, 0.6), 256, &mut Random::new(5))?;
    let cross = [[0.0, 0.0], [ARM, 0.0], [-ARM, 0.0], [0.0, ARM], [0.0, -ARM]].map(|[x, y]| [x + 0.3, y - 0.4]);
    let inputs = (towards(start, bumps(0.2, 0.5), 0.05), Cloud::new(2, cross.as_flattened())?.with_density(&[1.0; 5])?);
    for operator in [&*DIFFUSION as &dyn Operator, &MapSolver::new().centres(8)] {
        let end = carry(&Jko::new(Kl::mixture()), operator, &Plain, inputs.clone(), 3)?;
        let x = end.positions();
        let area = ((x[2] - x[4]) * (x[7] - x[9]) - (x[3] - x[5]) * (x[6] - x[8])) / (2.0 * ARM).powi(2);
        assert!(area.ln().abs() > 0.02 && (area.ln() + end.log_density().unwrap()[0]).abs() < 1e-3, "{area}");
    }
    Ok(())
}

#[test]
fn more_functions_and_more_evaluations_lower_the_map_solvers_loss() -> Result<()> {
    let problems = [towards(starts::mixture(&bumps(1.0, 0.6), 128, &mut Random::new(6))?, bumps(0.2, 1.0), 0.1)];
    let objective = Jko::new(Kl::mixture());
    let step = |solver: MapSolver| {
        Evolution::new(&objective, &solver, &problems, &Device::flex())?.step().map(|reports| reports[0])
    };
    let [affine, few, many] = [MapSolver::new().centres(0), MapSolver::new().max_evals(2), MapSolver::new()].map(step);
    let (affine, few, many) = (affine?, few?, many?);
    let [first, second, third] = [affine, few, many].map(|report| report.cost + 0.2 * report.energy);
    assert!(first > second && second > third && affine.residual < 1e-3, "{affine:?}, {few:?}, {many:?}");
    refused(step(MapSolver::new().max_evals(0)), "evaluations");
    Ok(())
}
