//! The properties of the Learn-to-Evolve loop, each beside a broken implementation that it catches.
//!
//! `docs/theory.md` states them.

use std::ops::ControlFlow;

use proptest::collection::vec;
use proptest::prelude::*;
use proxflow::check::{self, Cases, Law};
use proxflow::data::{Evolving, Frozen};
use proxflow::energy::PowerLaw;
use proxflow::operator::{Proposal, Query};
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::{Cloud, DataGenerator, Jko, Operator, Problem, Result, Rollout, Solver, Trainer};

use crate::toys::{Gain, assert_near, scrambled_network, seeded, spring, steady, swarms, values};

// Energy decay.

fn stiff_swarms() -> Cases {
    Cases::clouds(1..=3).param("p", 0.0..=1.0).param("q", 2.0..=10.0).dt(0.01..=5.0)
}

/// ½ Σ wᵢ wⱼ K(|xᵢ − xⱼ|), written out.
fn swarm_energy(cloud: &Cloud, p: f64, q: f64) -> f64 {
    let particles = || cloud.points().zip(cloud.weights());
    let kernel = |r: f64| r.powf(q + 1.0) / (q + 1.0) - r.powf(p + 1.0) / (p + 1.0);
    particles().flat_map(|(x, v)| particles().map(move |(y, w)| v * w * kernel(square(x, y).sqrt()) / 2.0)).sum()
}

fn square(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(a, b)| (a - b).powi(2)).sum()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_guard_lowers_the_energy_whatever_the_weights(
        cloud in check::clouds(1..=3, 1..=8), p in 0.0..1.0, q in 2.0..10.0, dt in 0.01..5.0,
        seed in 0..1000u64, spread in 0.01..3.0,
    ) {
        let problem = Problem::new(cloud, dt).with("p", p).with("q", q);
        let states = proxflow::evolve(&Jko::new(PowerLaw::new()), &scrambled_network(seed, spread), &problem, 4)?;
        for pair in states.windows(2) {
            let moves = pair[0].points().zip(pair[1].points()).zip(pair[0].weights());
            let cost: f64 = moves.map(|((x, y), w)| w * square(x, y)).sum();
            let [now, next] = [&pair[0], &pair[1]].map(|cloud| swarm_energy(cloud, p, q));
            prop_assert!(next + cost / (2.0 * dt) <= now + 1e-12 * now.abs(), "{next} + {cost}/2dt > {now}");
        }
    }
}

#[test]
fn the_solver_and_the_guarded_midpoint_rule_lower_the_energy() {
    let (objective, cases) = (Jko::new(PowerLaw::new()), stiff_swarms().count(8));
    check::energy_decay(&objective, &Solver::new().max_evals(100), &Plain, &cases).unwrap();
    check::energy_decay(&objective, &Solver::new().max_evals(2), &Plain, &cases).unwrap();
    check::energy_decay(&objective, &scrambled_network(0, 1.0), &Guarded(Midpoint), &cases).unwrap();
}

/// A guard that asks only that the energy falls, and forgets the cost of moving.
struct Lenient;

impl Rollout for Lenient {
    fn step(&self, operator: &dyn Operator, query: &Query) -> Result<Proposal> {
        let step = operator.propose(query)?;
        let rise = query.landing(&step.displacement)?.energy - query.evaluation()?.energy.clone();
        Ok(step.scaled(&query.problem.dt.full_like(if values(rise)[0] <= 0.0 { 1.0 } else { 0.0 })))
    }
}

#[test]
fn energy_decay_catches_no_guard_and_a_lenient_one() {
    let unguarded =
        check::energy_decay(&Jko::new(PowerLaw::new()), &scrambled_network(0, 1.0), &Plain, &stiff_swarms());
    assert!(unguarded.unwrap_err().reason.contains("is above E(now)"));
    let lenient = check::energy_decay(&Jko::new(spring()), &Gain::new(0.1), &Lenient, &Cases::clouds(1..=2));
    assert!(lenient.unwrap_err().reason.contains("is above E(now)"));
}

// The fixed-point dataset lemma.

fn copies_of(problem: Problem, steps: usize) -> Evolving {
    Evolving::new(move |_| Ok(problem.clone())).trajectories(1).steps(steps)
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn dataset_k_is_right_up_to_step_k(cloud in check::clouds(1..=3, 2..=6), dt in 0.05..1.0, steps in 1..=5usize) {
        let data = copies_of(Problem::new(cloud, dt).with("p", 0.5).with("q", 3.0), steps).rollout(Plain);
        check::fixed_point(&Jko::new(PowerLaw::new()), &Solver::new(), data)?;
    }
}

#[test]
fn the_lemma_holds_for_a_fixed_batch_and_catches_frozen_data_or_new_starts() {
    let (objective, solver) = (Jko::new(PowerLaw::new()), Solver::new());
    check::fixed_point(&objective, &solver, swarms(3, 2).fixed_starts()).unwrap();
    let frozen = check::fixed_point(&objective, &solver, Frozen(swarms(3, 2))).unwrap_err();
    assert!(frozen.law == Law::FixedPoint && frozen.reason.contains("step 1 of dataset 1"), "{frozen}");
    let fresh = check::fixed_point(&objective, &solver, swarms(3, 2)).unwrap_err();
    assert!(fresh.reason.contains("step 0 of dataset 1"), "{fresh}");
}

// The theorem's bound, for equal weights on a line, where W₂ pairs the sorted points.

fn wasserstein(left: &[f64], right: &[f64]) -> f64 {
    let [mut left, mut right] = [left.to_vec(), right.to_vec()];
    left.sort_by(f64::total_cmp);
    right.sort_by(f64::total_cmp);
    (square(&left, &right) / left.len() as f64).sqrt()
}

fn mapped(points: &[f64], [a, b]: [f64; 2]) -> Vec<f64> {
    points.iter().map(|x| a * x + b).collect()
}

/// Trains a [`Gain`] on the spring, with `errors[k]` added to operator k. Returns the last W(k, t) for each t.
fn bounded(data: impl DataGenerator + 'static, dt: f64, errors: &[[f64; 2]], inner: usize) -> Result<Vec<f64>, String> {
    let settings = steady(0.05, inner * errors.len()).inner_updates(inner);
    let mut trainer = Trainer::new(Jko::new(spring()), Gain::new(1.0), data, settings).unwrap();
    let lambda = 1.0 / (1.0 + dt);
    let (mut before, mut misses): (Vec<Vec<f64>>, Vec<f64>) = Default::default();
    for (k, error) in errors.iter().enumerate() {
        *trainer.operator().error.lock().unwrap() = *error;
        let operator = [trainer.operator().a() + error[0], error[1]];
        trainer.run(|update| update.ending.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))).unwrap();
        let dataset = trainer.dataset().unwrap();
        let states: Vec<_> = (0..=dataset.steps()).map(|t| values(dataset.at(t).unwrap().state.positions())).collect();
        let miss = |t: usize| wasserstein(&states[t], &mapped(&states[0], [lambda.powi(t as i32), 0.0]));
        for t in 1..=k.min(dataset.steps()) {
            let epsilon = wasserstein(&mapped(&before[t - 1], operator), &mapped(&before[t - 1], [lambda, 0.0]));
            let gamma = operator[0].abs();
            let bound = (lambda + gamma) * misses[t - 1] + epsilon + gamma * miss(t - 1);
            if miss(t) > bound + 1e-12 {
                return Err(format!("W({k}, {t}) = {} is above the bound {bound}", miss(t)));
            }
        }
        misses = (0..states.len()).map(miss).collect();
        before = states;
    }
    Ok(misses)
}

fn on_a_line(points: &[f64], dt: f64) -> Evolving {
    copies_of(Problem::new(Cloud::new(1, points).unwrap(), dt), 4).rollout(Plain)
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn injected_errors_stay_within_the_bound(
        points in vec(-2.0..2.0, 1..6), dt in 0.05..2.0, errors in vec([-1.5..1.5, -0.5..0.5], 2..8), inner in 1..4usize,
    ) {
        bounded(on_a_line(&points, dt), dt, &errors, inner).map_err(TestCaseError::fail)?;
    }
}

#[test]
fn errors_that_vanish_give_the_true_trajectory_and_frozen_data_break_the_bound() {
    let errors: Vec<_> = (0..60).map(|k| [0.3 * 0.8f64.powi(k), 0.5 * (-0.8f64).powi(k)]).collect();
    let data = || on_a_line(&[-1.0, 0.5, 2.0], 1.0);
    assert_near(&bounded(data(), 1.0, &errors, 4).unwrap(), &[0.0; 5], 1e-4);
    assert!(bounded(Frozen(data()), 1.0, &errors, 4).unwrap_err().starts_with("W(1, 1)"));
}
