//! The two-step backward formula.

use super::Rollout;
use crate::objective::Displacement;
use crate::operator::{Proposal, Query};
use crate::{Operator, Result, State};

/// The backward differentiation formula of second order: go on by a third of the step before, then take the
/// operator's step for 2Δt/3.
///
/// It damps stiff modes, which [`Midpoint`](super::Midpoint) leaves ringing, so it is the second-order scheme for a
/// density that is read off the particles. A step with no past is [`Plain`](super::Plain).
#[derive(Clone, Copy, Debug, Default)]
pub struct Bdf2;

impl<S: State> Rollout<S> for Bdf2 {
    fn step(&self, operator: &dyn Operator<S>, query: &Query<S>) -> Result<Proposal> {
        let (objective, problem) = (query.objective, &query.problem);
        // The tracers' past is not kept.
        let Some(previous) = query.previous.as_ref().filter(|_| query.tracers.is_none()) else {
            return operator.propose(query);
        };
        let share = |step: &Displacement, share: f64| step.scaled(&problem.dt.full_like(share));
        let mut lead = share(previous, 1.0 / 3.0);
        let centre = objective.advance(&problem.state, &lead)?;
        if objective.domain().is_some_and(|domain| !domain.is_periodic()) {
            lead.vectors = centre.coordinates() - problem.state.coordinates();
        }
        let mut rest = Query::new(objective, problem.with_state(centre));
        [rest.previous, rest.earlier] =
            [&query.previous, &query.earlier].map(|step| step.as_ref().map(|step| share(step, 2.0 / 3.0)));
        (rest.problem.dt, rest.is_virtual, rest.owed) = (problem.dt.clone() * (2.0 / 3.0), true, query.owed.clone());
        let proposal = operator.propose(&rest)?;
        Ok(Proposal { displacement: lead.then(proposal.displacement), ..proposal })
    }
}
