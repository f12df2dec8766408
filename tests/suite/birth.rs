//! What the better-than-birth rule guarantees, and what it does not. `docs/theory.md` states both.

use proptest::prelude::*;
use proxflow::data::{Dataset, Evolving};
use proxflow::energy::PowerLaw;
use proxflow::operator::Query;
use proxflow::stop::{Aggressive, BetterThanBirth, Progress};
use proxflow::train::Ending;
use proxflow::{Jko, Learner, Operator, Problem, ProximalObjective, Result, State, StopRule, Trainer};

use crate::toys::{Gain, assert_near, bowl, numbers, seeded, small_network, steady, swarms, values};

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
