//! Trajectories as training data.

use crate::{CloudBatch, Error, ProblemBatch, Result, State};

/// B trajectories of T + 1 states each, with their parameters.
#[derive(Clone, Debug)]
pub struct Dataset<S = CloudBatch> {
    /// State t of trajectory b is at t·B + b.
    pub(crate) problems: ProblemBatch<S>,
    pub(crate) trajectories: usize,
}

impl<S: State> Dataset<S> {
    /// From the batch at each of the times 0 to T. It is cut off from any autodiff graph.
    pub fn new(times: &[ProblemBatch<S>]) -> Result<Self> {
        let problems = ProblemBatch::concat(times)?.map(|tensor| tensor.inner())?;
        let trajectories = times[0].len();
        if times.iter().any(|batch| batch.len() != trajectories) {
            return Err(Error::invalid("a dataset", "must have the same number of trajectories at each time"));
        }
        Ok(Self { problems, trajectories })
    }

    /// B.
    pub fn trajectories(&self) -> usize {
        self.trajectories
    }

    /// T.
    pub fn steps(&self) -> usize {
        self.problems.len() / self.trajectories - 1
    }

    /// All trajectories after `step` steps.
    pub fn at(&self, step: usize) -> Result<ProblemBatch<S>> {
        if step > self.steps() {
            return Err(Error::invalid("the step", format!("must be at most {}, not {step}", self.steps())));
        }
        self.problems.select(&(step * self.trajectories..(step + 1) * self.trajectories).collect::<Vec<_>>())
    }
}
