//! The minimisation of ℓ for a step of points, which [`Solver`](super::Solver) and [`Multiscale`](super::Multiscale)
//! share. It runs on plain numbers, so a round costs little more than its evaluation of the energy.
//!
//! Each round splits the residual by scale, weighs the parts by [`Steering`]'s gains, and bends the sum by the secants
//! of the rounds before, as L-BFGS does. A line search stands behind it, so no gains can make ℓ rise.

mod landscape;
mod massless;
mod pyramid;
mod scales;
mod search;
mod secants;
mod steering;

use self::landscape::Landscape;
use self::search::Search;
pub(super) use self::steering::{FEATURES, Features, Lesson, OUTPUTS, Outputs, Steering};
use super::{Proposal, Query};
use crate::objective::Displacement;
use crate::{Result, State};

/// When a search ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// The error that may be left, as a share of the step: for points, for an energy that has a surrogate, and for a
    /// density that is read off the neighbours.
    pub tolerance: f64,
    pub surrogate_tolerance: f64,
    pub diffusion_tolerance: f64,
    /// The most evaluations, and the most for such a density.
    pub evals: usize,
    pub diffusion_evals: usize,
}

/// The step of each problem of `query` and of its tracers. With `from`, the search goes on from that answer, unless
/// its misfit is within the share given.
pub(super) fn descend<S: State>(
    query: &Query<S>,
    limits: Limits,
    steering: &Steering,
    from: Option<(&Proposal, f64)>,
) -> Result<Proposal> {
    let mut proposal = own_step(query, limits, steering, from)?;
    let again = |aboard: &Query<S>| Ok(own_step(aboard, limits, steering, None)?.displacement.vectors);
    proposal.tracers = match from {
        Some((given, _)) if !proposal.verdicts.iter().any(|verdict| verdict.is_helped) => given.tracers.clone(),
        _ => query.carry_tracers(&proposal.displacement, again)?,
    };
    Ok(proposal)
}

fn own_step<S: State>(
    query: &Query<S>,
    limits: Limits,
    steering: &Steering,
    from: Option<(&Proposal, f64)>,
) -> Result<Proposal> {
    // Each problem has its own line searches, so they are solved in turn.
    let one = |at: usize| {
        let query = query.row(at)?;
        let mut search = Search::new(Landscape::new(&query)?, limits, steering);
        let (point, verdict) = match from {
            Some((given, enough)) => {
                let landing = given.landing.as_ref().map(|landing| landing.row(at));
                search.resume(&given.displacement.row(at), landing, enough)?
            }
            None => search.run()?,
        };
        let step = Displacement::new(search.landscape.tensor(point.step));
        let owed = search.owed.take().map(|owed| Displacement::new(search.landscape.tensor(owed)));
        Ok(Proposal { landing: Some(point.landing), verdicts: vec![verdict], owed, ..Proposal::new(step) })
    };
    Ok(Proposal::joined((0..query.problem.len()).map(one).collect::<Result<_>>()?))
}
