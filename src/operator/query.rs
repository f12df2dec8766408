//! What an operator is asked, and what it answers.

use std::sync::OnceLock;

use burn::tensor::Tensor;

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
    evaluation: OnceLock<Evaluation>,
}

impl<'a, S: State> Query<'a, S> {
    /// A query with no tracers and no past.
    pub fn new(objective: &'a dyn ProximalObjective<State = S>, problem: ProblemBatch<S>) -> Self {
        Self { objective, problem, tracers: None, previous: None, evaluation: OnceLock::new() }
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

    pub(crate) fn knowing(self, evaluation: Evaluation) -> Self {
        Self { evaluation: evaluation.into(), ..self }
    }

    pub(crate) fn is_evaluated(&self) -> bool {
        self.evaluation.get().is_some()
    }

    /// The tracers' step, for an operator that moves points: it steps again with them aboard as massless points.
    pub(crate) fn carry_tracers(&self, step: impl Fn(&Self) -> Result<Tensor<3>>) -> Result<Option<Displacement>> {
        let Some(tracers) = &self.tracers else { return Ok(None) };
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
}

impl Proposal {
    /// A step with no tracers.
    pub fn new(displacement: Displacement) -> Self {
        Self { displacement, tracers: None, landing: None, fractions: None }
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
        }
    }
}
