//! Each check of a density or a flow catches the bugs that it is there for, and names the right law.

use proxflow::check::{self, Cases, Failure, Law};
use proxflow::density::{Kernels, Reading};
use proxflow::energy::Closure;
use proxflow::objective::Displacement;
use proxflow::operator::{Proposal, Query};
use proxflow::rollout::Plain;
use proxflow::{Boundary, Cloud, CloudBatch, Density, Domain, Energy, Jko, Operator, ParamBatch, ProximalObjective};
use proxflow::{Result, Rollout, Solver, State, Tensor};

use super::{HEAT, boxed, typed};
use crate::planted::caught;
use crate::toys::spring;

/// Kernels, with one thing wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Flawed {
    /// The pull-back lacks an axis.
    Short,
    /// The first particle weighs double.
    Partial,
    /// The pull-back is 1% too large.
    Steep,
    /// The weights are taken to sum to 1.
    Normalised,
    /// The walls are ignored.
    Leaky,
    /// log ρ and its pull-back are both 30% too large, as at another temperature.
    Hot,
    /// Its kernels hold a fixed share of the particles, so more of them are no better.
    Coarse,
}

struct FlawedReading(Flawed, Box<dyn Reading>, Vec<f64>);

impl Density for Flawed {
    fn read(&self, cloud: &Cloud, domain: Option<&Domain>, _: Option<&dyn Reading>) -> Result<Box<dyn Reading>> {
        let mut weights = cloud.weights().to_vec();
        weights[0] *= if *self == Self::Partial { 2.0 } else { 1.0 };
        let mass = if *self == Self::Normalised { 1.0 } else { cloud.mass() };
        let cloud = cloud.clone().with_weights(&weights)?.with_mass(mass)?;
        let kernels =
            if *self == Self::Coarse { Kernels::new().neighbours(cloud.len() / 9 + 3) } else { Kernels::new() };
        let reading = kernels.read(&cloud, domain.filter(|_| *self != Self::Leaky), None)?;
        let values = reading.log_density().iter().map(|x| x * if *self == Self::Hot { 1.3 } else { 1.0 }).collect();
        Ok(Box::new(FlawedReading(*self, reading, values)))
    }
}

impl Reading for FlawedReading {
    fn log_density(&self) -> &[f64] {
        &self.2
    }

    fn pull_back(&self, factors: &[f64]) -> Vec<f64> {
        let slopes = self.1.pull_back(factors).into_iter();
        match self.0 {
            Flawed::Short => slopes.step_by(2).collect(),
            Flawed::Steep => slopes.map(|slope| 1.01 * slope).collect(),
            Flawed::Hot => slopes.map(|slope| 1.3 * slope).collect(),
            _ => slopes.collect(),
        }
    }

    fn at(&self, points: &[f64]) -> Vec<f64> {
        self.1.at(points)
    }

    fn lengths(&self) -> Option<&[f64]> {
        self.1.lengths()
    }
}

#[test]
fn flawed_densities() {
    let (cases, walls) = (Cases::smooth(2..=2), boxed(2, 2.0, Boundary::Walls));
    let failure = caught(Law::Finiteness, check::density(&Flawed::Short, None, &cases));
    assert!(failure.reason.contains("256 entries, not 512") && failure.case.len() < 2100, "{failure}");
    caught(Law::Order, check::density(&Flawed::Partial, None, &cases));
    caught(Law::Gradient, check::density(&Flawed::Steep, None, &cases));
    caught(Law::Mass, check::density(&Flawed::Normalised, None, &cases));
    check::density(&Flawed::Leaky, None, &cases).unwrap();
    caught(Law::Mass, check::density(&Flawed::Leaky, Some(&walls), &cases));
    let leaky = Jko::new(typed(2, HEAT)).density(Flawed::Leaky).within(walls);
    caught(Law::Mass, check::flow(&leaky, &Solver::new(), &cases.dt(0.05..=0.05).skip(Law::Confinement)));
}

fn diffusion(density: impl Density + Clone + 'static, rollout: &dyn Rollout) -> Result<(), Failure> {
    check::diffusion(density, &Solver::new(), rollout, 1..=1)
}

#[test]
fn a_density_that_keeps_its_contract_and_is_inaccurate() {
    check::density(&Flawed::Hot, None, &Cases::smooth(1..=1)).unwrap();
    assert!(caught(Law::Equilibrium, diffusion(Flawed::Hot, &Plain)).reason.contains("is off by"));
    assert!(caught(Law::Convergence, diffusion(Flawed::Coarse, &Plain)).reason.contains("for 32 particles"));
}

/// The operator's step times a factor, plus a shift that changes sides at each step.
struct Unsteady(f64, f64);

impl Rollout for Unsteady {
    fn step(&self, operator: &dyn Operator, query: &Query) -> Result<Proposal> {
        let side = query.problem.state.mean().greater_scalar(0.0).float().cast(query.problem.dt.dtype()) * -2 + 1;
        Ok(Proposal::new(Displacement::new(operator.propose(query)?.displacement.vectors * self.0 + side * self.1)))
    }
}

#[test]
fn a_clock_that_lags_and_a_state_that_trembles() {
    diffusion(Kernels::new(), &Unsteady(1.0, 0.0)).unwrap();
    assert!(caught(Law::Convergence, diffusion(Kernels::new(), &Unsteady(0.5, 0.0))).reason.contains("and still"));
    assert!(caught(Law::Equilibrium, diffusion(Kernels::new(), &Unsteady(1.0, 0.008))).reason.contains("still moves"));
    let failure = check::diffusion(Kernels::new(), &Solver::new(), &Plain, 1..=4).unwrap_err();
    assert!(failure.reason.contains("the range of dimensions"), "{failure}");
}

/// The JKO step, with a box that it does nothing about, and weights that grow by a factor with each step.
struct Careless<E>(Jko<E>, Option<Domain>, f64);

impl<E: Energy> ProximalObjective for Careless<E> {
    type State = CloudBatch;

    fn energy(&self) -> &dyn Energy {
        self.0.energy()
    }

    fn advance(&self, cloud: &CloudBatch, step: &Displacement) -> Result<CloudBatch> {
        CloudBatch::from_parts(vec![self.0.advance(cloud, step)?.positions(), cloud.weights() * self.2])
    }

    fn cost(&self, cloud: &CloudBatch, step: &Displacement) -> Result<Tensor<1>> {
        self.0.cost(cloud, step)
    }

    fn domain(&self) -> Option<&Domain> {
        self.1.as_ref()
    }
}

#[test]
fn a_geometry_that_forgets_its_box_or_loses_mass() {
    let cases = Cases::clouds(1..=1).dt(0.1..=0.5).count(4);
    let outward = Careless(Jko::new(spring().times(-1.0)), Some(boxed(1, 2.0, Boundary::Periodic)), 1.0);
    caught(Law::Confinement, check::flow(&outward, &Solver::new(), &cases));
    check::flow(&Careless(Jko::new(spring()), None, 1.0), &Solver::new(), &cases).unwrap();
    caught(Law::Mass, check::flow(&Careless(Jko::new(spring()), None, 0.999), &Solver::new(), &cases));
}

#[test]
fn an_energy_whose_value_is_not_the_one_that_is_descended() {
    let two_faced = Closure::new("two-faced", |cloud: &CloudBatch, params: &ParamBatch| {
        Ok(spring().value(cloud, params)? * if cloud.positions().is_tracked() { 1 } else { -1 })
    });
    caught(Law::EnergyDecay, check::flow(&Jko::new(two_faced), &Solver::new(), &Cases::clouds(1..=2).count(4)));
}
