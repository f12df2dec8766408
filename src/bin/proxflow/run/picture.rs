//! The picture of `--plot`, in memory that grows with neither the steps nor the particles.

use std::path::Path;

use proxflow::data::starts::resample;
use proxflow::{Cloud, Frame, ProximalObjective, Random, plot};

use super::Plan;
use crate::failure::Outcome;

/// The gaps between frames: those of an animation.
const FRAMES: usize = 50;
const ENERGIES: usize = 2000;
/// More dots than this would hide each other, and more particles add nothing to a picture of their density.
const DOTS: usize = 20_000;
const PARTICLES: usize = 1 << 17;

pub struct Picture<'a> {
    plan: &'a Plan<'a>,
    path: &'a Path,
    /// Whether it shows the density on a grid, and not the particles.
    shows_density: bool,
    steps: usize,
    frames: Vec<Frame>,
    energies: Vec<(f64, f64)>,
}

impl<'a> Picture<'a> {
    pub fn new(plan: &'a Plan<'a>, path: &'a Path, dim: usize) -> Self {
        let is_read = plan.config.objective().reads_density().is_some();
        let shows_density = dim <= 3 && (is_read || plan.options.grid.is_some());
        Self { plan, path, shows_density, steps: plan.options.steps, frames: Vec::new(), energies: Vec::new() }
    }

    pub fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(self.steps.div_ceil(FRAMES))
    }

    pub fn lacks(&self, step: usize) -> bool {
        self.frames.last().is_none_or(|frame| frame.step != step)
    }

    pub fn add(&mut self, frame: &Frame) -> Outcome {
        // One seed picks the same particles from every frame.
        let most = if self.shows_density { PARTICLES } else { DOTS };
        let thin = |cloud: &Cloud| match cloud.len() > most {
            true => resample(cloud, most, &mut Random::new(0)),
            false => Ok(cloud.clone()),
        };
        let tracers = frame.tracers.as_ref().map(thin).transpose()?;
        self.frames.push(Frame::new(frame.step, frame.time, thin(&frame.cloud)?).with_tracers(tracers));
        Ok(())
    }

    /// The first steps, where the energy falls fastest, are all kept.
    pub fn add_energy(&mut self, step: usize, time: f64, energy: f64) {
        if step < ENERGIES || step == self.steps || step.is_multiple_of(self.steps.div_ceil(ENERGIES)) {
            self.energies.push((time, energy));
        }
    }

    pub fn save(self) -> Outcome {
        let (plan, dim) = (self.plan, self.frames.first().map_or(1, |frame| frame.cloud.dim()));
        match self.shows_density.then(|| plan.grid(dim, &self.frames)).transpose()?.flatten() {
            Some(grid) => {
                let snapshots: Result<Vec<_>, _> =
                    self.frames.iter().map(|frame| plan.runner.snapshot(frame, &grid)).collect();
                Ok(plot::density(&grid, &snapshots?, Some(&self.energies), self.path)?)
            }
            None if dim > 3 => Ok(plot::marginals(&self.frames, Some(&self.energies), self.path)?),
            None => Ok(plot::trajectory(&self.frames, Some(&self.energies), self.path)?),
        }
    }
}
