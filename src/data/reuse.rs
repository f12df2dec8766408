//! Generators that train on old data again.

use super::{DataGenerator, Dataset, Generation};
use crate::{ProblemBatch, Result, State};

/// Keeps the first dataset of another generator for the whole training.
///
/// Around an [`Evolving`](super::Evolving) of no steps, it trains on a fixed set of starts alone.
#[derive(Clone, Debug)]
pub struct Frozen<G>(pub G);

impl<S: State, G: DataGenerator<S>> DataGenerator<S> for Frozen<G> {
    fn generate(&self, generation: &Generation<S>) -> Result<Dataset<S>> {
        generation.previous.cloned().map_or_else(|| self.0.generate(generation), Ok)
    }
}

/// Follows another generator's new trajectories with the most recent old ones.
#[derive(Clone, Debug)]
pub struct Replay<G> {
    fresh: G,
    keep: usize,
}

impl<G> Replay<G> {
    /// Keeps up to `keep` old trajectories beside those of `fresh`.
    pub fn new(fresh: G, keep: usize) -> Self {
        Self { fresh, keep }
    }
}

impl<S: State, G: DataGenerator<S>> DataGenerator<S> for Replay<G> {
    fn generate(&self, generation: &Generation<S>) -> Result<Dataset<S>> {
        let new = self.fresh.generate(generation)?;
        let Some(old) = generation.previous.filter(|_| self.keep > 0) else { return Ok(new) };
        let kept: Vec<usize> = (0..self.keep.min(old.trajectories())).collect();
        let both = |step: usize| ProblemBatch::concat(&[new.at(step)?, old.at(step)?.select(&kept)?]);
        Dataset::new(&(0..=new.steps()).map(both).collect::<Result<Vec<_>>>()?)
    }
}
