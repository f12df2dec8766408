//! The solver and the rollouts against closed forms.

use std::sync::atomic::{AtomicUsize, Ordering};

use proxflow::energy::{Closure, PowerLaw};
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::{
    Cloud, CloudBatch, Device, Energy, Evolution, Jko, Moreau, ParamBatch, Problem, Result, Rollout, Solver,
    VectorBatch, evolve,
};

use crate::toys::{Gain, assert_near, spring};

/// The variance over two, which pulls each point toward the centre of mass.
fn cohesion() -> impl Energy {
    Closure::new("cohesion", |cloud: &CloudBatch, _: &ParamBatch| {
        Ok(cloud.integrate((cloud.positions() - cloud.mean()).square()) / 2)
    })
}

#[test]
fn the_solver_contracts_particles_massless_points_and_tracers_alike() -> Result<()> {
    for (origin, dt) in [(0.0, 0.01), (0.0, 1.0), (0.0, 1e4), (1e6, 1.0)] {
        let line = |points: &[f64]| Cloud::new(1, &points.iter().map(|x| origin + x).collect::<Vec<_>>());
        let cloud = line(&[0.0, 4.0, 9.0, -2.0])?.with_weights(&[3.0, 1.0, 0.0, 1e-12])?;
        let (objective, solver) = (Jko::new(cohesion()), Solver::new());
        let mut evolution = Evolution::new(&objective, &solver, &[Problem::new(cloud, dt)], &Device::flex())?
            .with_tracers(&[line(&[-30.0, 2.0])?])?;
        let reports = [evolution.step()?[0], evolution.step()?[0]];
        let pulled = |x: f64| origin + 1.0 + (x - 1.0) / (1.0 + dt).powi(2);
        assert_near(evolution.states()?[0].positions(), &[0.0, 4.0, 9.0, -2.0].map(pulled), 1e-4);
        assert_near(evolution.tracers()?[0].positions(), &[-30.0, 2.0].map(pulled), 1e-4);
        assert_near(&[reports[0].cost, reports[0].energy], &[3.0 * dt * dt, 1.5].map(|x| x / (1.0 + dt).powi(2)), 1e-5);
        assert!(reports.iter().all(|report| report.fraction == 1.0 && report.residual < 1e-4), "{reports:?}");
    }
    Ok(())
}

#[test]
fn the_solver_keeps_coincident_points_of_unequal_weight_together() -> Result<()> {
    let mut random = proxflow::Random::new(0);
    for twin_weight in [0.0, 0.3].repeat(5) {
        let points: Vec<f64> = (0..24).map(|_| random.uniform(-1.0, 1.0)).collect();
        let weights = [&[1.0; 12][..], &[twin_weight]].concat();
        let cloud = Cloud::new(2, &[&points[..], &points[..2]].concat())?.with_weights(&weights)?;
        let problem = Problem::new(cloud, 1.0).with("p", 0.5).with("q", 3.0);
        let states = evolve(&Jko::new(PowerLaw::new()), &Solver::new(), &problem, 1)?;
        assert_eq!(states[1].positions()[..2], states[1].positions()[24..]);
    }
    Ok(())
}

#[test]
fn the_solver_inverts_a_stiff_cubic() -> Result<()> {
    let quartic = |x: &VectorBatch, _: &ParamBatch| Ok(x.values().square().square().sum_dim(2).flatten(0, 2) / 4);
    let ends = [0.1f64, -1.0, 3.0, 20.0];
    let start = Problem::new(ends.map(|y| y + 2.0 * y.powi(3)).to_vec(), 2.0);
    let states = evolve(&Moreau::new(Closure::new("quartic", quartic)), &Solver::new().tolerance(1e-10), &start, 1)?;
    assert_near(&states[1], &ends, 1e-5);
    Ok(())
}

#[test]
fn the_solver_keeps_to_its_budget() -> Result<()> {
    let calls = AtomicUsize::new(0);
    let counted = Jko::new(Closure::new("counted", |cloud: &CloudBatch, params: &ParamBatch| {
        calls.fetch_add(1, Ordering::Relaxed);
        PowerLaw::new().value(cloud, params)
    }));
    let problem = Problem::new(Cloud::new(1, &[0.0, 0.1, 0.5, 3.0])?, 1.0).with("p", 0.5).with("q", 5.0);
    let solver = Solver::new().max_evals(4);
    let mut evolution =
        Evolution::new(&counted, &solver, std::slice::from_ref(&problem), &Device::flex())?.rollout(Plain);
    evolution.step()?;
    assert_eq!(calls.load(Ordering::Relaxed), 4);
    for refused in [Solver::new().max_evals(0), Solver::new().tolerance(f64::NAN)] {
        assert!(evolve(&counted, &refused, &problem, 1).unwrap_err().is_bad_input());
    }
    Ok(())
}

/// The error at t = 1 of a point that starts at 1 on the spring.
fn spring_error(rollout: &dyn Rollout, steps: u32) -> Result<f64> {
    let (objective, solver) = (Jko::new(spring()), Solver::new().tolerance(1e-10));
    let problems = [Problem::new(Cloud::new(1, &[1.0])?, 1.0 / f64::from(steps))];
    let mut evolution = Evolution::new(&objective, &solver, &problems, &Device::flex())?.rollout(rollout);
    (0..steps).try_for_each(|_| evolution.step().map(drop))?;
    Ok((evolution.states()?[0].positions()[0] - (-1.0f64).exp()).abs())
}

#[test]
fn jko_steps_have_order_one_and_midpoint_steps_order_two() -> Result<()> {
    let order = |rollout: &dyn Rollout| {
        Ok::<_, proxflow::Error>((spring_error(rollout, 16)? / spring_error(rollout, 32)?).log2())
    };
    assert_near(&[order(&Plain)?, order(&Midpoint)?, order(&Guarded(Midpoint))?], &[1.0, 2.0, 2.0], 0.03);
    Ok(())
}

#[test]
fn the_guard_cuts_each_problem_by_its_own_need() -> Result<()> {
    // The step −x is worth its cost while the share kept is at most 2Δt / (1 + Δt).
    let (objective, to_origin) = (Jko::new(spring()), Gain::new(0.0));
    let problems = [2.0, 0.5, 0.1].map(|dt| Problem::new(Cloud::new(1, &[1.0]).unwrap(), dt));
    let mut evolution = Evolution::new(&objective, &to_origin, &problems, &Device::flex())?.rollout(Guarded(Plain));
    let kept: Vec<f64> = evolution.step()?.iter().map(|report| report.fraction).collect();
    assert_eq!(kept, [1.0, 0.5, 0.125]);
    assert_eq!(evolution.states()?.iter().map(|cloud| cloud.positions()[0]).collect::<Vec<_>>(), [0.0, 0.5, 0.875]);

    assert_near(evolve(&objective, &Gain::new(f64::NAN), &problems[0], 1)?[1].positions(), &[1.0 / 3.0], 1e-6);
    let broken = Gain::new(f64::NAN);
    let mut unguarded = Evolution::new(&objective, &broken, &problems[..1], &Device::flex())?.rollout(Plain);
    assert_eq!(unguarded.step().unwrap_err().to_string(), "the displacement is not finite at step 1");
    Ok(())
}

#[test]
fn a_swarm_settles_into_a_kink() -> Result<()> {
    let cone = Jko::new(Closure::new("cone", |cloud: &CloudBatch, _| Ok(cloud.integrate(cloud.positions().abs()))));
    let path = evolve(&cone, &Solver::new(), &Problem::new(Cloud::new(1, &[0.25, -0.55, 2.0])?, 0.1), 10)?;
    assert_near(path[10].positions(), &[0.0, 0.0, 1.0], 1e-3);
    Ok(())
}
