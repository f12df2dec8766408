//! The built-in stop rules.

use super::{Progress, StopRule};
use crate::{Error, Result};

/// New data after every update.
#[derive(Clone, Copy, Debug, Default)]
pub struct Aggressive;

impl StopRule for Aggressive {
    fn should_stop(&mut self, _: &Progress) -> Result<bool> {
        Ok(true)
    }
}

/// New data once the accumulated loss is strictly lower than at the dataset's birth, in each of its B × (T + 1) entries.
#[derive(Clone, Copy, Debug)]
pub struct BetterThanBirth {
    every: usize,
}

impl BetterThanBirth {
    /// Compares after every update.
    pub fn new() -> Self {
        Self { every: 1 }
    }

    /// Compares only after every `updates` updates. A comparison runs the operator over the whole dataset.
    #[must_use]
    pub fn every(self, updates: usize) -> Self {
        Self { every: updates.max(1) }
    }
}

impl Default for BetterThanBirth {
    fn default() -> Self {
        Self::new()
    }
}

impl StopRule for BetterThanBirth {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        Ok(progress.inner.is_multiple_of(self.every)
            && progress.losses()?.accumulated().all_below(&progress.birth()?.accumulated()))
    }
}

/// New data once the loss on this dataset has converged.
///
/// The test: from one look to the next, the mean of ℓ over the dataset falls by no more than `tolerance` times its
/// whole fall since birth.
#[derive(Clone, Copy, Debug)]
pub struct Greedy {
    tolerance: f64,
    every: usize,
    last: Option<f64>,
}

impl Greedy {
    /// Looks after every 10 updates, with a tolerance of 0.01.
    pub fn new() -> Self {
        Self { tolerance: 0.01, every: 10, last: None }
    }

    /// Sets the tolerance, from 0 up to but not including 1.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the number of updates between looks.
    #[must_use]
    pub fn every(self, updates: usize) -> Self {
        Self { every: updates.max(1), ..self }
    }
}

impl Default for Greedy {
    fn default() -> Self {
        Self::new()
    }
}

impl StopRule for Greedy {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        if !(0.0..1.0).contains(&self.tolerance) {
            return Err(Error::invalid(
                "the greedy rule's tolerance",
                format!("must be in [0, 1), not {}", self.tolerance),
            ));
        }
        if progress.inner == 1 {
            self.last = None;
        }
        if !progress.inner.is_multiple_of(self.every) {
            return Ok(false);
        }
        let (now, birth) = (progress.losses()?.mean(), progress.birth()?.mean());
        Ok(self.last.replace(now).is_some_and(|last| last - now <= self.tolerance * (birth - now).max(0.0)))
    }

    fn save(&self) -> Vec<f64> {
        self.last.into_iter().collect()
    }

    fn restore(&mut self, memory: &[f64]) {
        self.last = memory.first().copied();
    }
}

/// [`Aggressive`] for the first K₀ outer iterations, then another rule.
#[derive(Clone, Copy, Debug)]
pub struct WarmUp<R> {
    iterations: usize,
    then: R,
}

impl<R: StopRule> WarmUp<R> {
    /// K₀ = `iterations`.
    pub fn new(iterations: usize, then: R) -> Self {
        Self { iterations, then }
    }
}

impl<R: StopRule> StopRule for WarmUp<R> {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        Ok(progress.outer < self.iterations || self.then.should_stop(progress)?)
    }

    fn save(&self) -> Vec<f64> {
        self.then.save()
    }

    fn restore(&mut self, memory: &[f64]) {
        self.then.restore(memory);
    }
}
