//! How often the guard cuts a step that mattered.

use std::sync::atomic::{AtomicU64, Ordering};

use proxflow::operator::{Proposal, Query};
use proxflow::rollout::StepReport;
use proxflow::{Operator, Result, Rollout};

/// A step that could lower the energy by no more than this share of it is lost in the rounding of `f32` sums.
const ROUNDING: f64 = 1e-7;
/// The share of cut steps that is worth a warning.
const OFTEN: f64 = 0.1;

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

/// Counts of the steps that were not at rest.
#[derive(Default)]
pub struct Cuts {
    moving: usize,
    cut: usize,
    kept: f64,
}

impl Cuts {
    /// `whole` is the cost of the step before it was cut.
    pub fn add(&mut self, step: &StepReport, whole: f64, dt: f64) {
        if whole.is_nan() || whole / (2.0 * dt) > ROUNDING * step.energy.abs() {
            self.moving += 1;
            self.cut += usize::from(step.fraction < 1.0);
            self.kept += step.fraction;
        }
    }

    pub fn warning(&self) -> Option<String> {
        let Self { moving, cut, kept } = *self;
        (cut as f64 > OFTEN * moving as f64).then(|| {
            format!(
                "the guard cut {cut} of the {moving} steps that were not at rest, and kept {:.0}% of a step on average; \
                 the energy still falls, but the flow lags behind the clock",
                100.0 * kept / moving as f64
            )
        })
    }
}
