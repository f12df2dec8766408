//! The properties of the Learn-to-Evolve loop, each beside a broken implementation that it catches.
//!
//! `docs/theory.md` states them.

use std::ops::ControlFlow;

use proptest::collection::vec;
use proptest::prelude::*;
use proxflow::check::{self, Cases, Law};
use proxflow::data::{Dataset, Evolving, Frozen};
use proxflow::energy::PowerLaw;
use proxflow::operator::{Proposal, Query};
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::stop::{Aggressive, BetterThanBirth, Progress};
use proxflow::train::Ending;
use proxflow::{
    Cloud, DataGenerator, Jko, Learner, Operator, Problem, ProximalObjective, Result, Rollout, Solver, State, StopRule,
    Trainer,
};

use crate::toys::{
    Gain, assert_near, bowl, numbers, scrambled_network, seeded, small_network, spring, steady, swarms, values,
};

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

// Better than birth.

/// One outer iteration k that its rule ended: L(Tₖ; Dₖ) and L(Tₖ₊₁; Dₖ), as a row for each time, and L(Tₖ₊₁; Dₖ₊₁).
struct Ended<L> {
    operators: [L; 2],
    birth: Vec<Vec<f64>>,
    end: Vec<Vec<f64>>,
    next_birth: Vec<Vec<f64>>,
}

fn accumulated<S: State>(
    objective: &dyn ProximalObjective<State = S>,
    operator: &dyn Operator<S>,
    dataset: &Dataset<S>,
) -> Vec<Vec<f64>> {
    let mut sums = vec![0.0; dataset.trajectories()];
    let row = |time: usize| {
        let query = Query::new(objective, dataset.at(time).unwrap());
        let losses = objective.loss(&query.problem, &operator.propose(&query).unwrap().displacement).unwrap();
        sums.iter_mut().zip(values(losses)).for_each(|(sum, loss)| *sum += loss);
        sums.clone()
    };
    (0..=dataset.steps()).map(row).collect()
}

fn ended<P: ProximalObjective, L: Learner<P::State> + Clone>(mut trainer: Trainer<P, L>) -> Vec<Ended<L>> {
    let (mut all, mut last) = (Vec::new(), None);
    loop {
        let before = trainer.operator().clone();
        let Some(update) = trainer.step().unwrap() else { return all };
        let (objective, dataset) = (trainer.objective(), trainer.dataset().unwrap());
        if update.inner == 1 {
            let birth = accumulated(objective, &before, dataset);
            if let Some((born, old_birth, Some(end))) = last.take() {
                all.push(Ended { operators: [born, before.clone()], birth: old_birth, end, next_birth: birth.clone() });
            }
            last = Some((before, birth, None));
        }
        if let (Some(Ending::Rule), Some((_, _, end))) = (update.ending, &mut last) {
            *end = Some(accumulated(objective, trainer.operator(), dataset));
        }
    }
}

fn below(lower: &[Vec<f64>], upper: &[Vec<f64>]) -> bool {
    lower.iter().flatten().zip(upper.iter().flatten()).all(|(a, b)| a < b)
}

/// A network on a fixed batch, of which each update sees two states.
fn swarm_iterations(rule: impl StopRule + 'static, seed: u64) -> Vec<Ended<proxflow::Network>> {
    let settings = steady(0.03, 40).batch(2).inner_updates(8).seed(seed);
    let trainer = Trainer::new(Jko::new(PowerLaw::new()), small_network(seed), swarms(3, 2).fixed_starts(), settings);
    ended(trainer.unwrap().stop_rule(rule))
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn the_accumulated_loss_falls_on_its_dataset_and_at_time_zero_across_datasets(seed in 0..1000u64) {
        let iterations = swarm_iterations(BetterThanBirth::new(), seed);
        prop_assert!(!iterations.is_empty());
        for iteration in iterations {
            prop_assert!(below(&iteration.end, &iteration.birth));
            prop_assert!(below(&iteration.next_birth[..1], &iteration.birth[..1]));
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn it_falls_across_datasets_while_new_states_are_no_higher(a in 0.7..1.2, rate in 0.01..0.2, steps in 1..5usize) {
        let trainer = Trainer::new(bowl(), Gain::new(a), numbers(2, steps).fixed_starts(), steady(rate, 12))?;
        let mut iterations = ended(trainer.stop_rule(BetterThanBirth::new()));
        iterations.retain(|iteration| iteration.operators[1].a().abs() <= iteration.operators[0].a().abs());
        prop_assert!(!iterations.is_empty());
        prop_assert!(iterations.iter().all(|iteration| below(&iteration.next_birth, &iteration.birth)));
    }
}

#[test]
fn it_can_rise_across_datasets_when_the_old_operator_overshot() {
    let start = Evolving::new(|_| Ok(Problem::new(vec![1.0], 1.0))).trajectories(1).steps(1);
    let trainer = Trainer::new(bowl(), Gain::new(0.4), start, steady(0.1, 2)).unwrap();
    let first = ended(trainer.stop_rule(BetterThanBirth::new())).remove(0);
    assert_near(&[first.operators[1].a()], &[0.5], 1e-5);
    assert_near(&first.birth.concat(), &[0.52, 0.6032], 1e-5);
    assert_near(&first.end.concat(), &[0.5, 0.58], 1e-5);
    assert_near(&first.next_birth.concat(), &[0.5, 0.625], 1e-5);
}

/// Better than birth on average, and not in each entry.
struct BetterOnAverage;

impl StopRule for BetterOnAverage {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        Ok(progress.losses()?.accumulated().mean() < progress.birth()?.accumulated().mean())
    }
}

#[test]
fn the_fall_catches_a_rule_that_compares_means_or_nothing() {
    for iterations in [swarm_iterations(BetterOnAverage, 0), swarm_iterations(Aggressive, 0)] {
        assert!(iterations.iter().any(|iteration| !below(&iteration.end, &iteration.birth)));
    }
}
