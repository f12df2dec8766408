//! Data, stop rules, the trainer and the checks.

use std::fmt::Debug;
use std::ops::{ControlFlow, RangeInclusive};

use proptest::strategy::BoxedStrategy;
use proxflow::check::{self, Cases, Failure, Law};
use proxflow::data::{Dataset, Evolving, Frozen, Generation, Replay};
use proxflow::stop::{Aggressive, BetterThanBirth, Greedy, Losses, Progress, WarmUp};
use proxflow::train::{Coverage, Ending, Schedule, Stopped, Update};
use proxflow::{
    Cloud, CloudBatch, DataGenerator, Device, Energy, Operator, Params, Problem, ProblemBatch, ProximalObjective,
    Random, Result, Rollout, Settings, State, StopRule, Trainer, VectorBatch,
};

use super::traits::{Least, Own};
use super::{AnyPath, AnyString, Data, Shared, Stored};

type Objective<'a, S = Own> = &'a dyn ProximalObjective<State = S>;
type Sizes = RangeInclusive<usize>;
type Verdict = Result<(), Failure>;

methods! {
    [S: State] Dataset<S> {
        new(&[ProblemBatch<S>]) -> Result<Self>; trajectories(&Self) -> usize; steps(&Self) -> usize;
        at(&Self, usize) -> Result<ProblemBatch<S>>;
    }
    [] Evolving<Own> {
        new(Box<dyn Fn(&mut Random) -> Result<Problem<u8>> + Send + Sync>) -> Self; fixed_starts(Self) -> Self;
        trajectories(Self, usize) -> Self; steps(Self, usize) -> Self; rollout(Self, Least) -> Self;
    }
    ['a, S: State] Generation<'a, S> {
        new(Objective<'a, S>, &'a dyn Operator<S>, u64) -> Self; random(&Self) -> Random;
    }
    [G] Replay<G> { new(G, usize) -> Self; }
    [] Losses {
        new(Vec<Vec<f64>>) -> Result<Self>; rows(&Self) -> &[Vec<f64>]; accumulated(&Self) -> Self;
        mean(&Self) -> f64; all_below(&Self, &Self) -> bool;
    }
    ['a] Progress<'a> {
        new(usize, usize, &'a dyn Fn() -> Result<Losses>, &'a dyn Fn() -> Result<Losses>) -> Self;
        losses(&Self) -> Result<Losses>; birth(&Self) -> Result<Losses>;
    }
    [] BetterThanBirth { new() -> Self; every(Self, usize) -> Self; }
    [] Greedy { new() -> Self; tolerance(Self, f64) -> Self; every(Self, usize) -> Self; }
    [R: StopRule] WarmUp<R> { new(usize, R) -> Self; }
    [] Coverage { warnings(&Self, &ProblemBatch<Own>) -> Result<Vec<String>>; }
    [] Schedule { rate(&Self, usize, usize) -> f64; }
    [] Settings {
        updates(Self, usize) -> Self; inner_updates(Self, usize) -> Self; batch(Self, usize) -> Self;
        micro_batch(Self, usize) -> Self; decay(Self, f64) -> Self; schedule(Self, Schedule) -> Self;
        weight_decay(Self, f64) -> Self; clip(Self, f64) -> Self; seed(Self, u64) -> Self;
    }
    [P: ProximalObjective<State = Own>, L: proxflow::Learner<Own>] Trainer<P, L> {
        new(P, L, Least, Settings) -> Result<Self>; stop_rule(Self, Least) -> Self;
        devices(Self, Vec<Device>) -> Result<Self>; train(Self) -> Result<L>; step(&mut Self) -> Result<Option<Update>>;
        run(&mut Self, Box<dyn FnMut(&Update) -> ControlFlow<()>>) -> Result<Stopped>;
        objective(&Self) -> &P; operator(&Self) -> &L; updates(&Self) -> usize; losses(&Self) -> Result<Losses>;
        dataset(&Self) -> Option<&Dataset<Own>>; coverage(&Self) -> &Coverage;
    }
    [] Trainer<Least, Least> {
        save(&Self, AnyPath) -> Result<()>; save_checkpoint(&Self, AnyPath) -> Result<()>;
        resume(Self, AnyPath) -> Result<Self>;
    }
    [] Cases { clouds(Sizes) -> Self; densities(Sizes) -> Self; }
    [] Cases<VectorBatch> { vectors(Sizes) -> Self; }
    [] Cases<Own> {
        new(BoxedStrategy<u8>) -> Self; param(Self, AnyString, RangeInclusive<f64>) -> Self;
        params(Self, Box<dyn Fn(&u8, &mut Random) -> Params>) -> Self; dt(Self, RangeInclusive<f64>) -> Self;
        count(Self, u32) -> Self; seed(Self, u64) -> Self; tolerance(Self, f64) -> Self; skip(Self, Law) -> Self;
    }
}

fn ranges(coverage: &Coverage) -> impl Iterator<Item = (&str, f64, f64)> {
    coverage.ranges()
}

functions! {
    Frozen(Least) -> Frozen<Least>;
    check::energy(&dyn Energy, &Cases) -> Verdict;
    check::vector_energy(&dyn Energy<VectorBatch>, &Cases<VectorBatch>) -> Verdict;
    check::objective(Objective, &dyn Operator<Own>, &Cases<Own>) -> Verdict;
    check::operator(Objective<CloudBatch>, &dyn Operator, &Cases) -> Verdict;
    check::rollout(&dyn Rollout) -> Verdict;
    check::energy_decay(Objective, &dyn Operator<Own>, &dyn Rollout<Own>, &Cases<Own>) -> Verdict;
    check::data_generator(Objective, &dyn Operator<Own>, &dyn DataGenerator<Own>) -> Verdict;
    check::fixed_point(Objective, &dyn Operator<Own>, Least) -> Verdict;
    check::stop_rule(Box<dyn Fn() -> Least>) -> Verdict;
    check::clouds(Sizes, Sizes) -> BoxedStrategy<Cloud>;
    check::clouds_with_density(Sizes, Sizes) -> BoxedStrategy<Cloud>;
    check::vectors(Sizes) -> BoxedStrategy<Vec<f64>>;
}

fields! {
    Generation {
        objective: Objective<CloudBatch>, operator: &dyn Operator, previous: Option<&Dataset>, outer: usize, seed: u64,
        device: Device
    }
    Progress { outer: usize, inner: usize }
    Settings {
        updates: usize, inner_updates: usize, batch: usize, micro_batch: usize, decay: f64, schedule: Schedule,
        weight_decay: f64, clip: f64, seed: u64
    }
    Update { number: usize, outer: usize, inner: usize, loss: f64, rate: f64, ending: Option<Ending> }
    Failure { law: Law, reason: String, case: String }
}

implement! {
    [Shared + Clone + Debug] Dataset;
    [Shared + Clone] Generation;
    [Shared + DataGenerator] Evolving;
    [Shared + DataGenerator<Own>] Evolving<Own>, Frozen<Least>, Replay<Least>;
    [Shared] Trainer<Least, Least>;
    [Data] Frozen<u8>, Replay<u8>;
    [Data + PartialEq] Losses, Update;
    [Copy] Progress, Update;
    [Data + Copy + Default + StopRule] Aggressive, BetterThanBirth, Greedy;
    [Data + Copy + StopRule] WarmUp<Greedy>;
    [StopRule] WarmUp<Least>;
    [Data + PartialEq + Stored] Coverage, Schedule, Settings;
    [Default] Coverage, Settings;
    [Data + Copy + Eq] Ending, Stopped, Law;
    [Data + Eq + std::error::Error] Failure;
    [Clone] Cases;
}

fn schedules(rate: f64, ramp: usize, knots: Vec<(usize, f64)>) -> [Schedule; 3] {
    [Schedule::Constant { rate }, Schedule::Cosine { peak: rate, end: rate, ramp }, Schedule::Piecewise { knots }]
}

const _: Aggressive = Aggressive;
const _: ([Ending; 2], [Stopped; 2]) = ([Ending::Rule, Ending::InnerBudget], [Stopped::Budget, Stopped::Observer]);
const _: [Law; 14] = {
    use Law::*;
    [
        Finiteness,
        Independence,
        Gradient,
        FirstVariation,
        Order,
        Splitting,
        Rest,
        EnergyDecay,
        Optimality,
        FixedPoint,
        Tracers,
        Consistency,
        Resumption,
        Trajectories,
    ]
};
