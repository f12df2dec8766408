//! The trainer: its optimiser, budgets, rules, errors and records.

use std::ops::ControlFlow;

use proxflow::data::{Dataset, Evolving, Generation, starts};
use proxflow::energy::{Closure, PowerLaw};
use proxflow::rollout::Plain;
use proxflow::stop::{Aggressive, BetterThanBirth, Greedy, Losses, Progress, WarmUp};
use proxflow::train::{Ending, Schedule, Stopped};
use proxflow::{
    Cloud, DataGenerator, Device, Error, Evolution, Jko, Learner, Moreau, ParamBatch, Problem, ProblemBatch, Random,
    Result, Settings, StopRule, Trainer, VectorBatch,
};

use crate::toys::{Gain, assert_near, bowl, numbers, small_network, spring, steady, swarms, values};

/// The same table of numbers at every outer iteration, with a row for each time and Δt = 1.
struct Given(Vec<Vec<f64>>);

impl DataGenerator<VectorBatch> for Given {
    fn generate(&self, generation: &Generation<VectorBatch>) -> Result<Dataset<VectorBatch>> {
        let batch = |row: &Vec<f64>| {
            ProblemBatch::stack(
                &row.iter().map(|&x| Problem::new(vec![x], 1.0)).collect::<Vec<_>>(),
                &generation.device,
            )
        };
        Dataset::new(&self.0.iter().map(batch).collect::<Result<Vec<_>>>()?)
    }
}

fn table() -> Given {
    Given(vec![vec![1.0, 2.0], vec![3.0, 4.0], vec![5.0, 6.0]])
}

/// The mean of x² over the [`table`], weighted by 0.5ᵗ.
const DECAYED_SQUARE: f64 = (5.0 + 25.0 / 2.0 + 61.0 / 4.0) / 3.5;

#[test]
fn schedules_follow_their_formulas() {
    let rates = |schedule: Schedule, at: &[usize]| at.iter().map(|&done| schedule.rate(done, 15)).collect::<Vec<_>>();
    assert_near(&rates(Schedule::Constant { rate: 0.3 }, &[0, 14]), &[0.3, 0.3], 0.0);
    let cosine = Schedule::Cosine { peak: 1.0, end: 0.2, ramp: 4 };
    assert_near(&rates(cosine, &[0, 3, 4, 6, 9, 14, 99]), &[0.25, 1.0, 1.0, 0.923_606_8, 0.6, 0.2, 0.2], 1e-7);
    let knots = Schedule::Piecewise { knots: vec![(2, 1.0), (6, 0.2), (8, 0.4)] };
    assert_near(&rates(knots, &[0, 2, 3, 6, 7, 14]), &[1.0, 1.0, 0.8, 0.2, 0.3, 0.4], 1e-12);
}

#[test]
fn updates_match_adam_written_out() {
    let schedule = Schedule::Piecewise { knots: vec![(0, 0.1), (10, 0.0)] };
    let settings = steady(0.0, 8).schedule(schedule).decay(0.5).weight_decay(2.0).clip(10.0).micro_batch(4);
    let mut trainer = Trainer::new(bowl(), Gain::new(1.0), table(), settings).unwrap().stop_rule(Aggressive);
    let (mut a, mut mean, mut square) = (1.0f64, 0.0, 0.0);
    for number in 1..=8 {
        let (update, rate) = (trainer.step().unwrap().unwrap(), 0.11 - 0.01 * f64::from(number));
        assert_near(&[update.loss, update.rate], &[((a - 1.0).powi(2) + a * a) * DECAYED_SQUARE, rate], 1e-4);
        let slope = ((4.0 * a - 2.0) * DECAYED_SQUARE).clamp(-10.0, 10.0) + 2.0 * a;
        (mean, square) = (0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope * slope);
        a -= rate * mean / (1.0 - 0.9f64.powi(number)) / (square / (1.0 - 0.999f64.powi(number))).sqrt();
        assert_near(&[trainer.operator().a()], &[a], 1e-5);
    }
}

#[test]
fn small_batches_estimate_the_decayed_loss_and_the_rule_still_sees_every_state() {
    let settings = steady(0.0, 400).batch(3).decay(0.5);
    let (mut trainer, mut sum) = (Trainer::new(bowl(), Gain::new(1.0), table(), settings).unwrap(), 0.0);
    while let Some(update) = trainer.step().unwrap() {
        sum += update.loss;
    }
    assert_near(&[sum / 400.0 / DECAYED_SQUARE], &[1.0], 0.05);
    assert_eq!(trainer.losses().unwrap().rows(), [[1.0, 9.0, 25.0], [4.0, 16.0, 36.0]]);
}

/// The length and the ending of each outer iteration that ends.
fn endings(rule: impl StopRule + 'static, settings: Settings) -> Vec<(usize, Ending)> {
    let mut trainer = Trainer::new(bowl(), Gain::new(1.0), table(), settings).unwrap().stop_rule(rule);
    let mut endings = Vec::new();
    while let Some(update) = trainer.step().unwrap() {
        assert_eq!((update.outer, update.number), (endings.len(), trainer.updates()));
        endings.extend(update.ending.map(|ending| (update.inner, ending)));
    }
    endings
}

#[test]
fn rules_and_budgets_end_the_outer_iterations() {
    let (rule, budget) = (|updates| (updates, Ending::Rule), (3, Ending::InnerBudget));
    // At a rate of zero the loss stays level, which is not better than birth.
    let level = || steady(0.0, 7).inner_updates(3);
    assert_eq!(endings(Aggressive, level()), [rule(1); 7]);
    assert_eq!(endings(BetterThanBirth::new(), level()), [budget; 2]);
    assert_eq!(endings(WarmUp::new(2, BetterThanBirth::new()), level()), [rule(1), rule(1), budget]);
    assert_eq!(endings(BetterThanBirth::new().every(2), steady(0.01, 7)), [rule(2); 3]);
}

fn answer(rule: &mut impl StopRule, inner: usize, now: &[f64], birth: &[f64]) -> Result<bool> {
    let losses = |row: &[f64]| Losses::new(vec![row.to_vec()]);
    rule.should_stop(&Progress::new(0, inner, &|| losses(now), &|| losses(birth)))
}

#[test]
fn better_than_birth_lets_an_early_gain_pay_for_a_later_loss_but_not_the_reverse() {
    let better = |now: [f64; 2]| answer(&mut BetterThanBirth::new(), 1, &now, &[1.0, 1.0]).unwrap();
    assert_eq!([[0.5, 1.4], [1.1, 0.0], [0.5, 1.5], [0.5, f64::NAN]].map(better), [true, false, false, false]);
}

#[test]
fn greedy_waits_until_the_fall_levels_off() {
    let mut rule = Greedy::new().every(1).tolerance(0.1);
    // The falls are 4, 2, 1 and 0.5, and the last is the first below a tenth of their sum. Then a new dataset starts.
    let looks = [(1, 6.0), (2, 4.0), (3, 3.0), (4, 2.5), (1, 6.0)];
    let answers = looks.map(|(inner, loss)| answer(&mut rule, inner, &[loss], &[10.0]).unwrap());
    assert_eq!(answers, [false, false, false, true, false]);
    assert!(answer(&mut rule.tolerance(1.0), 1, &[0.0], &[0.0]).unwrap_err().is_bad_input());
}

fn swarm_weights(seed: u64, pause: Option<usize>) -> Vec<f64> {
    let settings = steady(0.01, 6).inner_updates(2).batch(7).micro_batch(2).seed(seed);
    let mut trainer = Trainer::new(Jko::new(PowerLaw::new()), small_network(0), swarms(3, 2), settings).unwrap();
    let stopped = trainer.run(|update| match Some(update.number) == pause {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    });
    assert_eq!(stopped.unwrap(), pause.map_or(Stopped::Budget, |_| Stopped::Observer));
    assert_eq!(trainer.updates(), pause.unwrap_or(6));
    trainer.train().unwrap().weights().into_iter().flat_map(values).collect()
}

#[test]
fn the_seed_decides_the_result_and_threads_or_a_pause_do_not() {
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let alone = on(1).install(|| swarm_weights(0, None));
    assert!(alone == on(3).install(|| swarm_weights(0, None)));
    assert!(alone == swarm_weights(0, Some(3)));
    assert!(alone != swarm_weights(1, None));
}

#[test]
fn a_nan_is_an_error_that_says_where_and_leaves_the_operator() {
    let root =
        || Moreau::new(Closure::new("root", |x: &VectorBatch, _: &ParamBatch| Ok(x.values().sqrt().flatten(0, 2))));
    let complaint = |a: f64, data: Box<dyn DataGenerator<VectorBatch>>| {
        let mut trainer = Trainer::new(root(), Gain::new(a), data, steady(0.1, 5)).unwrap();
        let error = trainer.step().unwrap_err();
        assert!(matches!(error, Error::NotFinite { .. }) && trainer.operator().a() == a && trainer.updates() == 0);
        error.to_string()
    };
    let negative = Given(vec![vec![1.0, 1.0, 1.0], vec![1.0, 1.0, -1.0]]);
    assert_eq!(complaint(1.0, Box::new(negative)), "the loss is not finite at update 1, for step 1 of trajectory 2");
    assert_eq!(complaint(1.0, Box::new(Given(vec![vec![0.0]]))), "the gradient is not finite at update 1");
    let in_the_data = "the energy is not finite at step 1 of problem 0, in the data for update 1";
    assert_eq!(complaint(-1.0, Box::new(numbers(2, 2))), in_the_data);
}

#[test]
fn bad_settings_are_refused_by_name() {
    let usual = Settings::default;
    let cases = [
        (usual().updates(0), "the number of updates"),
        (usual().inner_updates(0), "the number of inner updates"),
        (usual().micro_batch(0), "the micro-batch"),
        (usual().decay(1.5), "the decay"),
        (usual().weight_decay(-1.0), "the weight decay"),
        (usual().clip(f64::NAN), "the clip"),
        (usual().schedule(Schedule::Constant { rate: -1.0 }), "a learning rate"),
        (usual().schedule(Schedule::Piecewise { knots: vec![(5, 0.1), (5, 0.2)] }), "the schedule"),
    ];
    for (settings, name) in cases {
        let error = Trainer::new(bowl(), Gain::new(1.0), table(), settings).err().unwrap();
        assert!(error.is_bad_input() && error.to_string().starts_with(name), "{error}");
    }
}

#[test]
fn coverage_warns_of_what_training_never_saw() {
    let mut trainer = Trainer::new(Jko::new(PowerLaw::new()), small_network(0), swarms(16, 0), steady(0.0, 1)).unwrap();
    trainer.step().unwrap();
    let warnings = |reach: f64, q: f64, dt: f64| {
        let problem = Problem::new(Cloud::new(2, &[-reach, 0.0, reach, 0.0]).unwrap(), dt).with("p", 0.6).with("q", q);
        trainer.coverage().warnings::<proxflow::CloudBatch>(&ProblemBatch::stack(&[problem], &Device::flex()).unwrap())
    };
    assert_eq!(warnings(0.3, 3.0, 0.5).unwrap(), [""; 0]);
    assert_eq!(warnings(0.3, 3.0, 2.0).unwrap(), ["the step dt is 2, but the operator was trained on only 0.5"]);
    let far = warnings(40.0, 9.0, 0.5).unwrap();
    assert!(
        far.len() == 2 && far[0].starts_with("the parameter q is 9,") && far[1].contains("radius is 40,"),
        "{far:?}"
    );
}

#[test]
fn one_trainer_learns_the_euclidean_step_and_the_jko_step() {
    let settings =
        |peak| Settings::default().updates(150).batch(4).schedule(Schedule::Cosine { peak, end: 0.0, ramp: 5 });
    let gain = Trainer::new(bowl(), Gain::new(1.0), numbers(4, 2), settings(0.05)).unwrap().train().unwrap();
    assert_near(&[gain.a()], &[0.5], 5e-3);

    let square = |len, random: &mut Random| starts::rectangle(&[0.0, -1.0], &[2.0, 1.0], len, random);
    let (objective, data) =
        (Jko::new(spring()), Evolving::new(move |random| Ok(Problem::new(square(16, random)?, 1.0))));
    let network = Trainer::new(&objective, small_network(0), data.steps(2), settings(0.01)).unwrap().train().unwrap();
    let unseen = square(40, &mut Random::new(9)).unwrap();
    let halved: Vec<f64> = unseen.positions().iter().map(|x| x / 2.0).collect();
    let problems = [Problem::new(unseen, 1.0)];
    let mut evolution = Evolution::new(&objective, &network, &problems, &Device::flex()).unwrap().rollout(Plain);
    evolution.step().unwrap();
    assert_near(evolution.states().unwrap()[0].positions(), &halved, 0.02);
}
