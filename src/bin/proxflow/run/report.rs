//! The file of `--report`.

use std::path::Path;
use std::time::Duration;

use proxflow::config::Objective;
use proxflow::rollout::StepReport;
use proxflow::{CloudBatch, Error, ProblemBatch, ProximalObjective, Result, Tensor};
use serde::Serialize;

use crate::failure::Outcome;

/// Each list has an entry for each step.
#[derive(Default, Serialize)]
pub struct Report {
    /// Stepping alone, with no reading or writing.
    seconds: f64,
    pub start_energy: f64,
    energy: Vec<f64>,
    residual: Vec<f64>,
    step_fraction: Vec<f64>,
    /// A report that will not be saved keeps no lists, so that memory does not grow with the steps.
    #[serde(skip)]
    is_wanted: bool,
}

impl Report {
    pub fn new(start_energy: f64, is_wanted: bool) -> Self {
        Self { start_energy, is_wanted, ..Self::default() }
    }

    pub fn add(&mut self, step: &StepReport, took: Duration) {
        if self.is_wanted {
            self.seconds += took.as_secs_f64();
            self.energy.push(step.energy);
            self.residual.push(step.residual);
            self.step_fraction.push(step.fraction);
        }
    }

    pub fn save(&self, path: &Path) -> Outcome {
        Ok(proxflow::io::write_atomically(path, |out| {
            serde_json::to_writer(&mut *out, self)?;
            writeln!(out)
        })?)
    }
}

/// The energy, found apart from the evolution so that it does none of the first step's timed work.
pub fn energy(objective: &Objective, problem: &ProblemBatch<CloudBatch>) -> Result<f64> {
    only(objective.energy().value(&problem.state, &problem.params)?)
}

/// The value of a batch of one.
pub fn only(values: Tensor<1>) -> Result<f64> {
    Ok(values.try_into_vec_as::<f64>().map_err(|cause| Error::Device(cause.to_string()))?[0])
}
