//! What a run did, step by step.

use std::path::Path;
use std::time::Duration;

use serde::Serialize;

use crate::Result;
use crate::rollout::StepReport;

/// The file of `--report`. Each list has an entry for each step, from its [`StepReport`].
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The wall time of stepping alone.
    pub seconds: f64,
    /// E at step 0, once [`Run::energy`](super::Run::energy) has found it, and NaN until then.
    pub start_energy: f64,
    /// E after the step.
    pub energy: Vec<f64>,
    /// The relative distance from the JKO step's optimality condition.
    pub residual: Vec<f64>,
    /// The share of the step that the guard kept.
    pub step_fraction: Vec<f64>,
    /// Whether the operator's answer had to be refined, or the step split.
    pub helped: Vec<bool>,
    /// The evaluations of the energy that the step's searches made.
    pub evaluations: Vec<usize>,
    /// [`Verification::error`](super::Verification::error), for whoever has found it to set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_error: Option<f64>,
    #[serde(skip)]
    has_lists: bool,
}

impl Report {
    pub(super) fn new(has_lists: bool) -> Self {
        Self { start_energy: f64::NAN, has_lists, ..Self::default() }
    }

    pub(super) fn add(&mut self, step: &StepReport, took: Duration) {
        self.seconds += took.as_secs_f64();
        if self.has_lists {
            self.energy.push(step.energy);
            self.residual.push(step.residual);
            self.step_fraction.push(step.fraction);
            self.helped.push(step.is_helped);
            self.evaluations.push(step.evals);
        }
    }

    /// Writes it as JSON. If that fails, the path keeps what it held.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        crate::io::write_atomically(path.as_ref(), |out| {
            serde_json::to_writer(&mut *out, self)?;
            writeln!(out)
        })
    }
}
