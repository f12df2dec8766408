//! One trajectory, kept whole.

use proxflow::config::Objective;
use proxflow::{Cloud, Device, Error, Evolution, Operator, Problem, Result, Rollout};

use crate::lab::Trained;

pub struct Run {
    /// The start, and the cloud after each step.
    pub clouds: Vec<Cloud>,
    pub energies: Vec<f64>,
    /// The steps that a guard shortened.
    pub cuts: usize,
    /// Why it ended early. An operator that blows up or folds is a result, not a reason to stop the experiment.
    pub failure: Option<Error>,
}

impl Run {
    pub fn new(
        objective: &Objective,
        operator: &dyn Operator,
        rollout: impl Rollout,
        problem: &Problem,
        steps: usize,
    ) -> Result<Self> {
        let problems = std::slice::from_ref(problem);
        let mut evolution = Evolution::new(objective, operator, problems, &Device::flex())?.rollout(rollout);
        let mut run = Self { clouds: evolution.states()?, energies: evolution.energies()?, cuts: 0, failure: None };
        while run.clouds.len() <= steps && run.failure.is_none() {
            match evolution.step().and_then(|reports| Ok((reports[0], evolution.states()?))) {
                Ok((report, clouds)) => {
                    run.clouds.extend(clouds);
                    run.energies.push(report.energy);
                    run.cuts += usize::from(report.fraction < 1.0);
                }
                Err(error) if error.is_bad_input() => return Err(error),
                Err(error) => run.failure = Some(error),
            }
        }
        Ok(run)
    }

    /// NaN after a failure.
    pub fn energy(&self, step: usize) -> f64 {
        self.energies.get(step).copied().unwrap_or(f64::NAN)
    }

    pub fn last(&self) -> &Cloud {
        &self.clouds[self.clouds.len() - 1]
    }

    /// A line for below a table, if the run failed.
    pub fn complaint(&self, name: &str) -> Option<String> {
        self.failure.as_ref().map(|error| format!("{name}: {error}."))
    }
}

impl Trained {
    pub fn run(&self, rollout: impl Rollout, problem: &Problem, steps: usize) -> Result<Run> {
        Run::new(&self.objective, &self.network, rollout, problem, steps)
    }
}

/// The displacement from `before` to `after`.
pub fn displacement(before: &Cloud, after: &Cloud) -> Vec<f64> {
    after.positions().iter().zip(before.positions()).map(|(to, from)| to - from).collect()
}
