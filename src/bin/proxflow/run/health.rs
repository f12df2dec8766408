//! Signs that a run is less accurate than it looks.

use std::sync::atomic::{AtomicU64, Ordering};

use proxflow::operator::{Proposal, Query};
use proxflow::rollout::StepReport;
use proxflow::{Operator, Result, Rollout};

use crate::console;

/// A step that could lower the energy by no more than this share of it is lost in the rounding of `f32` sums.
const ROUNDING: f64 = 1e-7;
/// The share of cut steps that is worth a warning.
const OFTEN: f64 = 0.1;
/// The residual above which a direct step has not converged.
const UNSOLVED: f64 = 0.05;

/// A scheme that remembers the cost of its last step as it was before the guard saw it.
pub struct Watched<'a> {
    pub inner: &'a dyn Rollout,
    cost: AtomicU64,
}

impl<'a> Watched<'a> {
    pub fn new(inner: &'a dyn Rollout) -> Self {
        Self { inner, cost: AtomicU64::new(0) }
    }

    pub fn cost(&self) -> f64 {
        f64::from_bits(self.cost.load(Ordering::Relaxed))
    }
}

impl Rollout for Watched<'_> {
    fn step(&self, operator: &dyn Operator, query: &Query) -> Result<Proposal> {
        let proposal = self.inner.step(operator, query)?;
        let cost = query.objective.cost(&query.problem.state, &proposal.displacement.detached())?;
        self.cost.store(super::report::only(cost)?.to_bits(), Ordering::Relaxed);
        Ok(proposal)
    }
}

#[derive(Default)]
pub struct Health {
    /// The steps that were not at rest. The next three fields count among those.
    moving: usize,
    cut: usize,
    kept: f64,
    unsolved: usize,
    /// The first step that folded at tracers, and at how many.
    fold: Option<(usize, usize)>,
}

impl Health {
    /// `whole` is the cost of step `number` before it was cut.
    pub fn add(&mut self, number: usize, step: &StepReport, whole: f64, dt: f64) {
        if whole.is_nan() || whole / (2.0 * dt) > ROUNDING * step.energy.abs() {
            self.moving += 1;
            self.cut += usize::from(step.fraction < 1.0);
            self.kept += step.fraction;
            self.unsolved += usize::from(step.residual > UNSOLVED);
        }
        self.fold = self.fold.or((step.folded_tracers > 0).then_some((number, step.folded_tracers)));
    }

    /// `is_exact` says that each step was meant to be the exact JKO step.
    pub fn warn(&self, is_exact: bool) {
        let Self { moving, cut, kept, unsolved, fold } = *self;
        if cut as f64 > OFTEN * moving as f64 {
            console::warn(format!(
                "the guard cut {cut} of the {moving} steps that were not at rest, and kept {:.0}% of a step on \
                 average; the energy does not rise, but the flow lags behind the clock",
                100.0 * kept / moving as f64
            ));
        }
        if is_exact && unsolved > 0 {
            console::warn(format!("the solver left a residual above {UNSOLVED} in {unsolved} steps; see --report"));
        }
        if let Some((step, count)) = fold {
            console::warn(format!("step {step} folds at {count} tracers, whose densities mean nothing from then on"));
        }
    }
}
