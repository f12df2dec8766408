//! The true clock.

use super::guarded::cut;
use super::{Plain, Rollout, sampled};
use crate::objective::{Displacement, Evaluation};
use crate::operator::{Proposal, Query, Verdict};
use crate::tensor::{download, total};
use crate::{Error, Operator, Result, Solver, State};

/// A step whose error is above this share of its length is wrong.
pub(super) const WRONG: f64 = 0.05;
/// How often a step may be halved because it raises the energy, has no finite value or compresses too much.
const MOST_SPLITS: usize = 14;
/// The most halvings in all the parts of one step. A flow that needs more is collapsing, and would take minutes.
const ALL_SPLITS: usize = 200;
/// How often because a search did not converge, or an operator that carries a density is wrong. What more halvings
/// would not cure, such as a kink in the energy, must not cost thousands of steps.
const PATIENT_SPLITS: usize = 3;
const CARRIED_SPLITS: usize = 6;
/// No kernel may shrink by more than this factor in one step, or a collapse would be stepped over.
const MOST_COMPRESSION: f64 = 2.0;
/// The share of |E| that the rounding of `f32` sums may reach.
const ROUNDING: f64 = 1e-7;

/// Makes each step of another rollout right, so that Δt really passes, or says that it cannot.
///
/// An answer of the operator that is wrong is refined by the [`Solver`]. A step that the [guard](super::Guarded)
/// would cut, or that is still wrong, is taken as two halves. So the energy never rises, whatever the operator.
/// [`StepReport`](super::StepReport) says which steps needed help, and which stayed wrong. Where halving cannot go
/// on, as at a collapse, the error is [`Error::Unresolved`].
///
/// A carried density has no solver to match its operator, so there halving is the only help. What that does not
/// cure is cut by the guard if need be, and reported as wrong.
#[derive(Clone, Copy, Debug, Default)]
pub struct Refined<R = Plain> {
    scheme: R,
    solver: Solver,
    trusts: bool,
}

impl<R> Refined<R> {
    /// Watches over `scheme`.
    pub fn new(scheme: R) -> Self {
        Self { scheme, solver: Solver::new(), trusts: false }
    }

    /// Chooses the solver that helps.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Takes any answer that lowers ℓ, as from a solver that was given a budget on purpose.
    #[must_use]
    pub fn trusting(self) -> Self {
        Self { trusts: true, ..self }
    }

    /// The step of one problem, which has been halved `depth` times, after `spent` halvings in all.
    fn cover<S: State>(
        &self,
        operator: &dyn Operator<S>,
        query: &Query<S>,
        depth: usize,
        spent: usize,
    ) -> Result<Proposal>
    where
        R: Rollout<S>,
    {
        let before = query.evaluation()?;
        let attempt = self.scheme.step(&Checked { operator, refined: self }, query).and_then(|mut proposal| {
            proposal.landing = Some(proposal.landing.take().map_or_else(|| query.landing(&proposal.displacement), Ok)?);
            Ok(proposal)
        });
        let fault = match attempt {
            Ok(proposal) if before.pressure.is_some() => match self.judge_carried(query, proposal, depth)? {
                Ok(proposal) => return Ok(proposal),
                Err(fault) => fault,
            },
            Ok(proposal) => match self.judge(query, proposal, depth)? {
                Ok(proposal) => return Ok(proposal),
                Err(fault) => fault,
            },
            Err(cause) if cause.is_out_of_reach() => cause.to_string(),
            Err(cause) => return Err(cause),
        };
        if spent >= ALL_SPLITS || depth >= if before.pressure.is_some() { CARRIED_SPLITS } else { MOST_SPLITS } {
            let cause = format!("even in a step of dt/{}, {fault}", 1 << depth);
            return Err(Error::Unresolved { cause });
        }
        // The past may be what misled the scheme.
        let mut first = query.shortened(0.5);
        (first.previous, first.earlier, first.owed) = (None, None, None);
        let early = self.cover(operator, &first, depth + 1, spent + 1)?;
        let second = first.after(&early)?.settled()?;
        let late = self.cover(operator, &second.later(1.0), depth + 1, spent + 1 + verdict(&early).splits)?;
        let ([a, b], fraction) =
            ([&early, &late].map(verdict), |half: &Proposal| half.fractions.iter().flatten().sum::<f64>());
        let (misfit, splits) = (a.misfit.max(b.misfit), a.splits + b.splits + 1);
        let (is_stalled, evals) = (if a.misfit > b.misfit { a } else { b }.is_stalled, a.evals + b.evals);
        Ok(Proposal {
            fractions: Some(vec![(fraction(&early) + fraction(&late)) / 2.0]),
            verdicts: vec![Verdict { misfit, splits, evals, is_stalled, is_helped: true, ..Verdict::default() }],
            displacement: early.displacement.detached().then(late.displacement.detached()),
            tracers: early.tracers.zip(late.tracers).map(|(early, late)| early.then(late)),
            landing: late.landing,
            owed: None,
        })
    }

    /// A step of points as it is to be taken, or what is wrong with it.
    fn judge<S: State>(
        &self,
        query: &Query<S>,
        mut proposal: Proposal,
        depth: usize,
    ) -> Result<Result<Proposal, String>> {
        let (before, found) = (query.evaluation()?, verdict(&proposal));
        let Some(landing) = &mut proposal.landing else { return Ok(Err("the step has no landing".into())) };
        let shortest = |at: &Evaluation| at.media.first().map_or(1.0, |medium| medium.shortest());
        if shortest(before) > MOST_COMPRESSION * shortest(landing) {
            return Ok(Err("the density collapses below what the particles resolve".into()));
        }
        let (step, dt) = (&proposal.displacement, download(query.problem.dt.clone())?[0]);
        let gain = download(query.loss_change(step, landing)?)?[0];
        if !gain.is_finite() {
            return Ok(Err("the energy is not finite".into()));
        }
        if before.is_estimate() {
            if !found.is_at_rest && !slopes_fall(query, step, landing)? {
                return Ok(Err("the step goes against the force".into()));
            }
        } else if gain > 0.0 {
            let [was, is] = [before, landing].map(|at| download(at.energy.clone()));
            let (was, is) = (was?[0], is?[0]);
            let is_rounding = gain <= 2.0 * dt * ROUNDING * (was.abs() + pressure(query, before)?);
            if is_rounding && !found.is_at_rest && slopes_fall(query, step, landing)? {
                // The two energies are one number, rounded in two ways.
                landing.energy = landing.energy.full_like(was.min(is));
            } else if found.is_at_rest {
                return self.rest(query, proposal).map(Ok);
            } else if !(is_rounding && found.is_stalled) {
                return Ok(Err("the energy rises".into()));
            } else {
                proposal = still(query, proposal)?;
            }
        }
        if found.misfit > WRONG && !self.trusts && !found.is_stalled && depth < PATIENT_SPLITS {
            return Ok(Err("the solver does not converge".into()));
        }
        Ok(Ok(Proposal { fractions: Some(vec![1.0]), ..proposal }))
    }

    /// Near rest a scheme's own momentum may raise the energy. A plain step of the solver does not.
    fn rest<S: State>(&self, query: &Query<S>, proposal: Proposal) -> Result<Proposal> {
        let plain = self.solver.propose(query)?;
        let gain = plain.landing.as_ref().map(|landing| download(query.loss_change(&plain.displacement, landing)?));
        let is_lower = gain.transpose()?.is_some_and(|gain| gain[0] <= 0.0);
        let taken = if is_lower { plain } else { still(query, proposal)? };
        Ok(Proposal { fractions: Some(vec![1.0]), ..taken })
    }

    /// The same for a step that carries a density, whose ℓ is only a mean over samples.
    fn judge_carried<S: State>(
        &self,
        query: &Query<S>,
        proposal: Proposal,
        depth: usize,
    ) -> Result<Result<Proposal, String>> {
        let mut found = verdict(&proposal);
        if found.misfit > 0.0 && !self.trusts && depth < CARRIED_SPLITS {
            return Ok(Err("the operator misses the flow of the carried density".into()));
        }
        let noise = sampled::noise(query, &proposal.displacement)?;
        let cost = download(query.objective.cost(&query.problem.state, &proposal.displacement)?)?[0];
        let kept = cut(query, proposal)?;
        if kept.fractions.iter().flatten().any(|&fraction| fraction < 1.0) {
            // What the step would gain is lost in the sampling error of ℓ.
            found.is_at_rest = cost <= noise;
            if !found.is_at_rest && depth < PATIENT_SPLITS {
                return Ok(Err("the energy rises".into()));
            }
            found.misfit = f64::from(!found.is_at_rest);
        }
        Ok(Ok(Proposal { verdicts: vec![found], ..kept }))
    }
}

impl<S: State, R: Rollout<S>> Rollout<S> for Refined<R> {
    fn step(&self, operator: &dyn Operator<S>, query: &Query<S>) -> Result<Proposal> {
        let rows = (0..query.problem.len()).map(|at| self.cover(operator, &query.row(at)?, 0, 0));
        Ok(Proposal::joined(rows.collect::<Result<_>>()?))
    }
}

/// An operator whose every answer is judged, and refined if it is wrong.
struct Checked<'a, S: State, R> {
    operator: &'a dyn Operator<S>,
    refined: &'a Refined<R>,
}

impl<S: State, R: Sync> Operator<S> for Checked<'_, S, R> {
    fn propose(&self, query: &Query<S>) -> Result<Proposal> {
        let given = self.operator.propose(query)?;
        if given.displacement.jacobian.is_some() && query.evaluation()?.pressure.is_some() {
            let landing = given.landing.clone().map_or_else(|| query.landing(&given.displacement), Ok)?;
            let misfit = sampled::misfit(query, &given.displacement, &landing)?;
            return Ok(Proposal {
                landing: Some(landing),
                verdicts: vec![Verdict { misfit, ..Verdict::default() }],
                ..given
            });
        }
        let own = given.verdicts.first();
        if own.is_some_and(|own| self.refined.trusts || own.misfit <= WRONG || own.is_stalled) {
            return Ok(given);
        }
        let mut refined = self.refined.solver.refine(query, &given, WRONG)?;
        refined.verdicts.iter_mut().for_each(|verdict| verdict.evals += own.map_or(0, |own| own.evals));
        Ok(refined)
    }
}

fn verdict(proposal: &Proposal) -> Verdict {
    proposal.verdicts.first().copied().unwrap_or_default()
}

fn still<S: State>(query: &Query<S>, proposal: Proposal) -> Result<Proposal> {
    Ok(Proposal { landing: Some(query.evaluation()?.clone()), ..proposal.scaled(&query.problem.dt.zeros_like()) })
}

/// Σ wᵢ P′(ρᵢ), the size of the terms in a diffusion's energy, which may cancel.
fn pressure<S: State>(query: &Query<S>, at: &Evaluation) -> Result<f64> {
    let weights = download(query.problem.state.masses())?;
    Ok(at.media.iter().flat_map(|medium| &medium.diffusivities).zip(weights).map(|(p, weight)| p * weight).sum())
}

/// Whether the forces at the two ends of `step` say that it is worth its cost.
fn slopes_fall<S: State>(query: &Query<S>, step: &Displacement, landing: &Evaluation) -> Result<bool> {
    let pull = (query.evaluation()?.force.clone() + landing.force.clone()) * query.problem.dt.clone();
    let vectors = step.vectors.clone().inner();
    Ok(download(total((pull - vectors.clone()) * vectors * query.problem.state.masses()))?[0] >= 0.0)
}
