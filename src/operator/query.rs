//! What an operator is asked, and what it answers.

use std::sync::OnceLock;

use burn::tensor::Tensor;

use crate::energy::TIME;
use crate::objective::{Displacement, Evaluation};
use crate::tensor::total;
use crate::{CloudBatch, ProblemBatch, ProximalObjective, Result, State};

/// A request for one step of a batch of problems.
#[derive(Clone)]
pub struct Query<'a, S: State = CloudBatch> {
    /// The energy and the geometry.
    pub objective: &'a dyn ProximalObjective<State = S>,
    /// Where the step starts.
    pub problem: ProblemBatch<S>,
    /// Points at which the step is wanted too. Their masses mean nothing.
    pub tracers: Option<S>,
    /// The step before this one along a trajectory, as a warm start.
    pub previous: Option<Displacement>,
    /// The step before that one.
    pub(crate) earlier: Option<Displacement>,
    /// The correction that the step before left unmade.
    pub(crate) owed: Option<Displacement>,
    /// Whether the start is only the centre of the objective, so that standing still need not be compared with.
    pub(crate) is_virtual: bool,
    evaluation: OnceLock<Evaluation>,
}

impl<'a, S: State> Query<'a, S> {
    /// A query with no tracers and no past.
    pub fn new(objective: &'a dyn ProximalObjective<State = S>, problem: ProblemBatch<S>) -> Self {
        Self {
            objective,
            problem,
            tracers: None,
            previous: None,
            earlier: None,
            owed: None,
            is_virtual: false,
            evaluation: OnceLock::new(),
        }
    }

    /// The energy and its derivatives where the step starts. They are computed once, and only if asked for.
    pub fn evaluation(&self) -> Result<&Evaluation> {
        if let Some(known) = self.evaluation.get() {
            return Ok(known);
        }
        let found = self.objective.evaluate(&self.problem.state, &self.problem.params)?;
        Ok(self.evaluation.get_or_init(|| found))
    }

    /// The energy and its derivatives where `step` lands.
    pub fn landing(&self, step: &Displacement) -> Result<Evaluation> {
        self.objective.evaluate(&self.objective.advance(&self.problem.state, &step.detached())?, &self.problem.params)
    }

    /// ℓ(`step`) − ℓ(0), `[B]`, from the evaluation where it lands. It is negative for a step worth taking.
    pub fn loss_change(&self, step: &Displacement, landing: &Evaluation) -> Result<Tensor<1>> {
        let rise = landing.energy.clone() - self.evaluation()?.energy.clone();
        Ok(self.objective.cost(&self.problem.state, &step.detached())? + total(self.problem.dt.clone()) * rise * 2)
    }

    pub(crate) fn is_evaluated(&self) -> bool {
        self.evaluation.get().is_some()
    }

    /// Problem `at` as a query of its own, with its past and what is known of it.
    pub(crate) fn row(&self, at: usize) -> Result<Self> {
        if self.problem.len() == 1 {
            return Ok(self.clone());
        }
        let row = |step: &Option<Displacement>| step.as_ref().map(|step| step.row(at));
        Ok(Self {
            problem: self.problem.row(at)?,
            tracers: self.tracers.as_ref().map(|tracers| tracers.row(at)).transpose()?,
            previous: row(&self.previous),
            earlier: row(&self.earlier),
            owed: row(&self.owed),
            evaluation: self.evaluation.get().map_or_else(OnceLock::new, |known| known.row(at).into()),
            ..*self
        })
    }

    /// The first `share` of this step, with its past scaled to match.
    pub(crate) fn shortened(&self, share: f64) -> Self {
        let dt = &self.problem.dt;
        let scaled = |step: &Option<Displacement>| step.as_ref().map(|step| step.scaled(&dt.full_like(share)));
        let mut query =
            Self { previous: scaled(&self.previous), earlier: scaled(&self.earlier), ..self.later(share - 1.0) };
        query.problem.dt = dt.clone() * share;
        query
    }

    /// The same query with the energy of `steps`·Δt later, if the energy reads the time.
    pub(crate) fn later(&self, steps: f64) -> Self {
        let mut query = self.clone();
        if self.objective.energy().reads_time() {
            let dt = self.problem.dt.clone();
            let time = query.problem.params.entries.entry(TIME.into()).or_insert_with(|| dt.zeros_like());
            (*time, query.evaluation) = (time.clone() + dt * steps, OnceLock::new());
        }
        query
    }

    /// The query for the step after `taken`, before the clock has moved on.
    pub(crate) fn after(&self, taken: &Proposal) -> Result<Self> {
        let (objective, step) = (self.objective, taken.displacement.detached());
        let state = objective.advance(&self.problem.state, &step)?;
        let moved = |(tracers, step): (&S, &Displacement)| objective.advance(tracers, &step.detached());
        Ok(Self {
            tracers: self.tracers.as_ref().zip(taken.tracers.as_ref()).map(moved).transpose()?,
            earlier: self.previous.clone(),
            previous: Some(step),
            owed: taken.owed.clone(),
            evaluation: taken.landing.clone().map_or_else(OnceLock::new, OnceLock::from),
            ..Self::new(objective, self.problem.with_state(state))
        })
    }

    /// This query, where a step has landed, once the objective has [settled](ProximalObjective::settle) there.
    pub(crate) fn settled(mut self) -> Result<Self> {
        self.objective.settle(&self.problem)?;
        if self.evaluation.get().is_some_and(Evaluation::is_estimate) {
            self.evaluation = OnceLock::new();
        }
        Ok(self)
    }

    /// The tracers' step, for an operator that moves points and has found the step `own`.
    ///
    /// Unless the objective reads it off that one, `step` is taken again with them aboard as massless points.
    pub(crate) fn carry_tracers(
        &self,
        own: &Displacement,
        step: impl Fn(&Self) -> Result<Tensor<3>>,
    ) -> Result<Option<Displacement>> {
        let Some(tracers) = &self.tracers else { return Ok(None) };
        if let Some(read) = self.objective.carry(&self.problem, own, tracers)? {
            return Ok(Some(read));
        }
        let aboard = Self::new(self.objective, self.problem.with_state(self.problem.state.carrying(tracers)?));
        let (own, theirs) = (self.problem.state.coordinates().dims()[1], tracers.coordinates().dims()[1]);
        Ok(Some(Displacement::new(step(&aboard)?.narrow(1, own, theirs))))
    }
}

/// An operator's or a rollout's answer to a [`Query`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The step of the state.
    pub displacement: Displacement,
    /// The step of the tracers.
    pub tracers: Option<Displacement>,
    /// The evaluation where the step lands, if it is known already.
    pub landing: Option<Evaluation>,
    /// For each problem, the share of the operator's step that was kept, if a guard decided it.
    pub fractions: Option<Vec<f64>>,
    /// One for each problem, if whoever made the step has judged it, and otherwise empty.
    pub(crate) verdicts: Vec<Verdict>,
    /// For a stiff step, the correction that one more round would have tried. The next step's first guess takes it up.
    pub(crate) owed: Option<Displacement>,
}

/// How good one problem's step is, and what it took.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Verdict {
    /// The error that is left, as a share of the step. An error that rounding explains does not count.
    pub misfit: f64,
    /// Whether the step is so short that the state is at rest.
    pub is_at_rest: bool,
    /// Whether the search ended because it made no more progress.
    pub is_stalled: bool,
    pub is_helped: bool,
    /// How often the step, or a part of it, was halved.
    pub splits: usize,
    /// The evaluations of the energy.
    pub evals: usize,
}

impl Proposal {
    /// A step with no tracers.
    pub fn new(displacement: Displacement) -> Self {
        Self { displacement, tracers: None, landing: None, fractions: None, verdicts: Vec::new(), owed: None }
    }

    /// The same step with that of the tracers.
    #[must_use]
    pub fn with_tracers(self, tracers: impl Into<Option<Displacement>>) -> Self {
        Self { tracers: tracers.into(), ..self }
    }

    /// Each problem's step, and its tracers', times its entry of `factors`, `[B, 1, 1]`.
    #[must_use]
    pub fn scaled(&self, factors: &Tensor<3>) -> Self {
        let tracers = self.tracers.as_ref().map(|step| step.scaled(factors));
        Self {
            displacement: self.displacement.scaled(factors),
            tracers,
            landing: None,
            fractions: self.fractions.clone(),
            verdicts: self.verdicts.clone(),
            owed: None,
        }
    }

    /// The answers to one or more single problems as one batch.
    pub(crate) fn joined(rows: Vec<Self>) -> Self {
        let each = || rows.iter().cloned();
        Self {
            displacement: Displacement::joined(each().map(|row| row.displacement).collect()),
            tracers: each().map(|row| row.tracers).collect::<Option<_>>().map(Displacement::joined),
            landing: each().map(|row| row.landing).collect::<Option<_>>().map(Evaluation::joined),
            fractions: each().map(|row| row.fractions).collect::<Option<Vec<_>>>().map(|all| all.concat()),
            verdicts: each().flat_map(|row| row.verdicts).collect(),
            owed: each().map(|row| row.owed).collect::<Option<_>>().map(Displacement::joined),
        }
    }
}
