//! Each check catches the bugs that it is there for, and names the right law.

use std::sync::atomic::{AtomicUsize, Ordering};

use proxflow::check::{self, Cases, Failure, Law};
use proxflow::data::{Dataset, Generation};
use proxflow::energy::{Closure, Entropy, PowerLaw};
use proxflow::objective::Displacement;
use proxflow::operator::{Proposal, Query};
use proxflow::stop::Progress;
use proxflow::{
    CloudBatch, DataGenerator, Energy, Jko, Operator, ParamBatch, ProximalObjective, Result, Rollout, Solver, State,
    StopRule, Tensor, VectorBatch,
};

use crate::toys::{Gain, bowl, numbers, spring};

#[track_caller]
pub fn caught(law: Law, outcome: Result<(), Failure>) -> Failure {
    let failure = outcome.expect_err("the bug was missed");
    assert_eq!(failure.law, law, "{failure}");
    failure
}

fn try_energy(cases: Cases, value: impl Fn(&CloudBatch) -> Tensor<1> + Send + Sync) -> Result<(), Failure> {
    check::energy(&Closure::new("planted", |cloud: &CloudBatch, _: &ParamBatch| Ok(value(cloud))), &cases.count(8))
}

fn clouds() -> Cases {
    Cases::clouds(1..=3)
}

#[test]
fn a_detached_gradient_is_shrunk_to_two_points_on_a_line() {
    let half_detached = |cloud: &CloudBatch| cloud.integrate(cloud.positions() * cloud.positions().detach());
    let failure = caught(Law::Gradient, try_energy(clouds(), half_detached));
    assert!(failure.case.contains("dim: 1") && failure.case.contains("weights: [0.5, 0.5]"), "{failure}");
    assert!(format!("{failure:?}").starts_with("the law Gradient is broken: the slope of the energy along"));
    assert_eq!(failure, caught(Law::Gradient, try_energy(clouds(), half_detached)), "the search is seeded");
}

#[test]
fn a_detached_density() {
    let detached = |cloud: &CloudBatch| cloud.integrate(cloud.log_density().unwrap().detach());
    caught(Law::FirstVariation, try_energy(Cases::densities(1..=2), detached));
}

#[test]
fn ignored_weights() {
    let unweighted = |cloud: &CloudBatch| cloud.positions().square().sum_dim(2).mean_dim(1).flatten(0, 2);
    caught(Law::Splitting, try_energy(clouds(), unweighted));
}

/// The power law's value, with `factor` times its gradient handed to autodiff as a fused pass would.
fn fused(factor: f64) -> impl Energy {
    Closure::new("fused", move |cloud: &CloudBatch, params: &ParamBatch| {
        let (found, x) = (Jko::new(PowerLaw::new()).evaluate(cloud, params)?, cloud.positions());
        Ok(found.energy - cloud.integrate(found.force * (x.clone() - x.detach())) * factor)
    })
}

#[test]
fn a_fused_force_with_the_wrong_sign_or_a_slightly_wrong_size() {
    let cases = clouds().param("p", 0.5..=1.0).param("q", 2.0..=3.0).count(4);
    check::energy(&fused(1.0), &cases).unwrap();
    caught(Law::Gradient, check::energy(&fused(-1.0), &cases));
    caught(Law::Gradient, check::energy(&fused(1.001), &cases));
}

#[test]
fn a_square_root_at_zero() {
    let failure = caught(Law::Finiteness, try_energy(clouds(), CloudBatch::radius));
    assert!(failure.reason.contains("NaN"), "{failure}");
    let length = Closure::new("length", |x: &VectorBatch, _: &ParamBatch| {
        Ok(x.values().square().sum_dim(2).sqrt().flatten(0, 2))
    });
    caught(Law::Finiteness, check::vector_energy(&length, &Cases::vectors(2..=3)));
}

#[test]
fn a_mean_taken_over_the_batch() {
    let mixed = |cloud: &CloudBatch| cloud.integrate((cloud.positions() - cloud.mean().mean_dim(0)).square());
    caught(Law::Independence, try_energy(clouds(), mixed));
}

#[test]
fn a_favoured_particle_unless_its_laws_are_skipped() {
    let anchored =
        |cloud: &CloudBatch| cloud.integrate((cloud.positions() - cloud.positions().narrow(1, 0, 1)).square());
    caught(Law::Order, try_energy(clouds(), anchored));
    try_energy(clouds().skip(Law::Order).skip(Law::Splitting), anchored).unwrap();
}

#[test]
fn a_panic() {
    let failure =
        caught(Law::Finiteness, try_energy(clouds(), |cloud| cloud.integrate(cloud.positions().narrow(2, 1, 1))));
    assert!(failure.case.contains("dim: 1"), "{failure}");
}

/// An operator or a rollout that alters the proposal of a sound one.
struct Altered(fn(&Query, Proposal) -> Result<Proposal>);

impl Operator for Altered {
    fn propose(&self, query: &Query) -> Result<Proposal> {
        self.step(&Solver::new(), query)
    }
}

impl Rollout for Altered {
    fn step(&self, operator: &dyn Operator, query: &Query) -> Result<Proposal> {
        self.0(query, operator.propose(query)?)
    }
}

#[test]
fn a_step_that_is_two_percent_short_or_stands_still() {
    let short = Altered(|query, step| Ok(step.scaled(&query.problem.dt.full_like(0.98))));
    caught(Law::Optimality, check::objective(&Jko::new(spring()), &short, &clouds().count(4)));
    caught(Law::Optimality, check::objective(&bowl(), &Gain::new(1.0), &Cases::vectors(1..=3).count(4)));
}

struct Still;

impl Operator for Still {
    fn propose(&self, query: &Query) -> Result<Proposal> {
        let none = query.problem.state.positions().zeros_like();
        let jacobian = none.clone().unsqueeze_dim::<4>(3) * none.clone().unsqueeze_dim(2);
        Ok(Proposal::new(Displacement::new(none).with_jacobian(jacobian)))
    }
}

#[test]
fn a_density_that_does_not_spread() {
    caught(Law::Optimality, check::objective(&Jko::new(Entropy), &Still, &Cases::densities(1..=2).count(4)));
}

/// The Euclidean step, except that it drifts.
struct Drifting<P>(P);

impl<P: ProximalObjective<State = VectorBatch>> ProximalObjective for Drifting<P> {
    type State = VectorBatch;

    fn energy(&self) -> &dyn Energy<VectorBatch> {
        self.0.energy()
    }

    fn advance(&self, state: &VectorBatch, step: &Displacement) -> Result<VectorBatch> {
        VectorBatch::from_parts(vec![state.values() + step.vectors.clone() + 1e-3])
    }

    fn cost(&self, state: &VectorBatch, step: &Displacement) -> Result<Tensor<1>> {
        self.0.cost(state, step)
    }
}

#[test]
fn a_geometry_that_never_rests() {
    caught(Law::Rest, check::objective(&Drifting(bowl()), &Solver::new(), &Cases::vectors(1..=3)));
}

#[test]
fn broken_rollouts() {
    let doubled = Altered(|query, step| Ok(step.scaled(&query.problem.dt.full_like(2.0))));
    caught(Law::Consistency, check::rollout(&doubled));
    let stale = Altered(|query, mut step| {
        step.landing = Some(query.evaluation()?.clone());
        Ok(step)
    });
    assert!(caught(Law::Consistency, check::rollout(&stale)).reason.contains("the energy reported"));
    caught(Law::Tracers, check::rollout(&Altered(|_, step| Ok(step.with_tracers(None)))));
    let shared_dt =
        Altered(|query, step| Ok(step.scaled(&(query.problem.dt.clone().mean_dim(0) / query.problem.dt.clone()))));
    caught(Law::Independence, check::rollout(&shared_dt));
}

#[test]
fn an_operator_that_favours_the_first_particle() {
    let pinned = Altered(|_, step| {
        let vectors = step.displacement.vectors;
        Ok(Proposal::new(Displacement::new(vectors.clone() - vectors.narrow(1, 0, 1))))
    });
    caught(Law::Order, check::operator(&Jko::new(spring()), &pinned, &clouds().count(4)));
}

struct Rule(usize, fn(&mut usize, &Progress) -> Result<bool>);

impl StopRule for Rule {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        self.1(&mut self.0, progress)
    }
}

#[test]
fn broken_stop_rules() {
    let unsaved_count = |calls: &mut usize, _: &Progress| {
        *calls += 1;
        Ok(calls.is_multiple_of(3))
    };
    caught(Law::Resumption, check::stop_rule(|| Rule(0, unsaved_count)));
    let first_only = |_: &mut usize, at: &Progress| Ok(at.losses()?.rows()[0][0] < at.birth()?.rows()[0][0]);
    caught(Law::Order, check::stop_rule(|| Rule(0, first_only)));
    caught(Law::Finiteness, check::stop_rule(|| Rule(0, |_, at| Ok(at.losses()?.rows()[0][1] < 0.0))));
}

struct Generator<F>(F);

impl<F> DataGenerator<VectorBatch> for Generator<F>
where
    F: Fn(&Generation<VectorBatch>) -> Result<Dataset<VectorBatch>> + Send + Sync,
{
    fn generate(&self, generation: &Generation<VectorBatch>) -> Result<Dataset<VectorBatch>> {
        self.0(generation)
    }
}

#[test]
fn broken_generators() {
    let calls = AtomicUsize::new(0);
    let own_counter = Generator(|generation: &Generation<VectorBatch>| {
        let mut generation = generation.clone();
        generation.outer = calls.fetch_add(1, Ordering::Relaxed);
        numbers(2, 1).generate(&generation)
    });
    caught(Law::Resumption, check::data_generator(&bowl(), &Gain::new(0.5), &own_counter));

    let with_later_dt = |factor: f64| {
        Generator(move |generation: &Generation<VectorBatch>| {
            let start = numbers(2, 0).generate(generation)?.at(0)?;
            let mut later = start.clone();
            later.dt = later.dt * factor;
            Dataset::new(&[start, later])
        })
    };
    caught(Law::Trajectories, check::data_generator(&bowl(), &Gain::new(0.5), &with_later_dt(0.5)));
    caught(Law::Finiteness, check::data_generator(&bowl(), &Gain::new(0.5), &with_later_dt(f64::NAN)));
}
