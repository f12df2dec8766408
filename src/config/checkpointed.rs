//! A training that keeps a state to fall back on.

use std::path::Path;

use super::{AnyNetwork, Checkpoint, Config, Objective};
use crate::train::Update;
use crate::{Result, Trainer};

/// Steps a configuration's trainer, and writes a checkpoint after every `train.checkpoint_every` updates.
///
/// A state is known to be good only once the update after it has found a finite loss and gradient. So no checkpoint
/// that this writes holds weights that have yet to be tried.
pub struct Checkpointed<'a> {
    config: &'a Config,
    trainer: &'a mut Trainer<Objective, AnyNetwork>,
    path: Option<&'a Path>,
    good: Option<(Checkpoint, usize)>,
}

impl<'a> Checkpointed<'a> {
    /// With no `path`, nothing is written.
    pub fn new(config: &'a Config, trainer: &'a mut Trainer<Objective, AnyNetwork>, path: Option<&'a Path>) -> Self {
        Self { config: config.of(trainer), trainer, path, good: None }
    }

    /// As [`Trainer::step`].
    pub fn step(&mut self) -> Result<Option<Update>> {
        let (now, done) = self.present()?;
        let Some(update) = self.trainer.step()? else { return Ok(None) };
        if let Some(path) = self.path.filter(|_| done > 0 && done.is_multiple_of(self.config.checkpoint_every())) {
            now.save(path)?;
        }
        self.good = Some((now, done));
        Ok(Some(update))
    }

    /// The state as it is, and its updates.
    pub fn present(&self) -> Result<(Checkpoint, usize)> {
        Ok((self.config.checkpoint(self.trainer)?, self.trainer.updates()))
    }

    /// The last state that is known to be good, and its updates. It is what to keep when training
    /// [diverges](crate::Error::is_divergence).
    pub fn last_good(&self) -> Option<&(Checkpoint, usize)> {
        self.good.as_ref()
    }
}
