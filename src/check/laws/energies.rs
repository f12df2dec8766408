//! All the laws of an energy, or of an energy with its geometry.

use burn::tensor::Tensor;

use super::derivatives::{finiteness, first_variation, gradient, independence, rest, same_measure};
use super::numbers::{Objective, degenerate, padded, particles, shuffled, split};
use super::steps::{Erratic, decay, optimality};
use super::{Cases, Failure, Law, lemma};
use crate::data::Evolving;
use crate::energy::Closure;
use crate::objective::Displacement;
use crate::operator::{Proposal, Query};
use crate::rollout::{Guarded, Plain};
use crate::tensor::{TINY, per_problem};
use crate::{Energy, Jko, Moreau, Operator, ParamBatch, Problem, ProblemBatch, ProximalObjective, Result, Solver};
use crate::{State, VectorBatch};

/// Tries every law of an energy of clouds, and returns the first that breaks.
///
/// In order: [`Finiteness`](Law::Finiteness), [`Independence`](Law::Independence), [`Gradient`](Law::Gradient),
/// [`FirstVariation`](Law::FirstVariation), [`Order`](Law::Order), [`Splitting`](Law::Splitting),
/// [`EnergyDecay`](Law::EnergyDecay), [`Optimality`](Law::Optimality) and [`FixedPoint`](Law::FixedPoint).
///
/// The exact step is the [`Solver`]'s. For a cloud with a density it is the best dilation and shift, because among
/// all maps a few points have no best step: the Jacobian at each could grow at no cost.
pub fn energy(energy: &dyn Energy, cases: &Cases) -> Result<(), Failure> {
    let objective = &Jko::new(energy);
    cases.try_law(Law::Finiteness, &|case| {
        let mut variants = degenerate(&case.problem.state).into_iter();
        variants.try_for_each(|(variant, cloud)| finiteness(objective, &case.batch_of(cloud)?, variant))
    })?;
    derivative_laws(objective, cases)?;
    cases.try_law(Law::FirstVariation, &|case| first_variation(objective, case))?;
    cases.try_law(Law::Order, &|case| {
        let cloud = &case.problem.state;
        let order = shuffled(cloud.len(), case.seed);
        same_measure(objective, case, (&format!("in the order {order:?}"), particles(cloud, &order)), &order)
    })?;
    cases.try_law(Law::Splitting, &|case| {
        let cloud = &case.problem.state;
        let sources: Vec<usize> = (0..cloud.len()).chain([0]).collect();
        same_measure(objective, case, ("with the first particle split in two", split(cloud)), &sources)?;
        same_measure(objective, case, ("with a point of no mass added", padded(cloud)), &sources[..cloud.len()])
    })?;
    step_laws(objective, &CloudSolver, cases)
}

/// [`objective`] for the Euclidean step of `energy`, with the [`Solver`] as the exact operator.
///
/// The solver can stall at a kink. For an energy such as |x|, [skip](Cases::skip) [`Optimality`](Law::Optimality), or
/// give [`objective`] an exact operator of your own.
pub fn vector_energy(energy: &dyn Energy<VectorBatch>, cases: &Cases<VectorBatch>) -> Result<(), Failure> {
    let moreau = &Moreau::new(energy);
    cases.try_law(Law::Finiteness, &|case| {
        finiteness(moreau, &case.batch_of(vec![0.0; case.problem.state.len()])?, "at the origin, ")
    })?;
    objective(moreau, &Solver::new(), cases)
}

/// Tries the laws that hold in any geometry, for an objective and an operator that should take its exact step.
///
/// In order: [`Finiteness`](Law::Finiteness), [`Rest`](Law::Rest), [`Independence`](Law::Independence),
/// [`Gradient`](Law::Gradient), [`EnergyDecay`](Law::EnergyDecay), [`Optimality`](Law::Optimality) and
/// [`FixedPoint`](Law::FixedPoint). `exact` is usually the [`Solver`].
pub fn objective<S: State>(
    objective: &dyn ProximalObjective<State = S>,
    exact: &dyn Operator<S>,
    cases: &Cases<S>,
) -> Result<(), Failure> {
    cases.try_law(Law::Finiteness, &|case| finiteness(objective, &case.batch()?, ""))?;
    cases.try_law(Law::Rest, &|case| rest(objective, case))?;
    derivative_laws(objective, cases)?;
    step_laws(objective, exact, cases)
}

fn derivative_laws<S: State>(objective: Objective<S>, cases: &Cases<S>) -> Result<(), Failure> {
    cases.try_law(Law::Independence, &|case| independence(objective, case))?;
    cases.try_law(Law::Gradient, &|case| gradient(objective, case))
}

fn step_laws<S: State>(objective: Objective<S>, exact: &dyn Operator<S>, cases: &Cases<S>) -> Result<(), Failure> {
    cases.try_law(Law::EnergyDecay, &|case| {
        decay(objective, exact, &Plain, case, 2)?;
        decay(objective, &Erratic(case.seed), &Guarded(Plain), case, 1)
            .map_err(|cause| format!("with a random displacement under the guard, {cause}").into())
    })?;
    cases.try_law(Law::Optimality, &|case| optimality(objective, exact, case))?;
    cases.try_law(Law::FixedPoint, &|case| {
        let problem = case.problem.clone();
        let data = Evolving::new(move |_| Ok(problem.clone())).trajectories(1).steps(3);
        lemma::converges(objective, exact, Box::new(data), case.tolerance)
    })
}

/// The exact step of one cloud: of each point, or with a density, among the maps x ↦ x + s·(x − mean) + b.
struct CloudSolver;

impl Operator for CloudSolver {
    fn propose(&self, query: &Query) -> Result<Proposal> {
        let (objective, problem, cloud) = (query.objective, &query.problem, &query.problem.state);
        if cloud.log_density.is_none() {
            return Solver::new().propose(query);
        }
        let ([_, len, dim], device) = (cloud.positions.dims(), cloud.positions.device());
        let identity = Tensor::<2>::eye(dim, &device).cast(cloud.positions.dtype()).unsqueeze::<4>();
        let radius = per_problem(cloud.radius());
        let per_radius = radius.clone() / (radius.square() + TINY);
        // In these coordinates the cost is their squared length, so the step is a Euclidean one from the origin.
        let field = |coordinates: Tensor<3>| {
            let coordinates = coordinates / per_problem(cloud.mass().sqrt());
            let stretch = coordinates.clone().narrow(2, dim, 1) * per_radius.clone();
            let vectors = (cloud.positions() - cloud.mean()) * stretch.clone() + coordinates.narrow(2, 0, dim);
            let jacobian = stretch.unsqueeze_dim(3) * identity.clone();
            Displacement::new(vectors).with_jacobian(jacobian.expand([1, len, dim, dim]))
        };
        let reduced = Moreau::new(Closure::new("reduced", |at: &VectorBatch, _: &ParamBatch| {
            objective.energy().value(&objective.advance(cloud, &field(at.values()))?, &problem.params)
        }));
        let origin = ProblemBatch::stack(&[Problem::new(vec![0.0; dim + 1], 1.0)], &device)?;
        let origin = ProblemBatch { dt: problem.dt.clone(), ..origin };
        Ok(Proposal::new(field(Solver::new().propose(&Query::new(&reduced, origin))?.displacement.vectors)))
    }
}
