//! The picture of `--plot`, in memory that grows with neither the steps nor the particles.

use std::path::Path;

use proxflow::data::starts::resample;
use proxflow::{Cloud, Frame, Random, plot};

use crate::failure::Outcome;

/// The gaps between frames: those of an animation.
const FRAMES: usize = 50;
const ENERGIES: usize = 2000;
/// More dots than this would hide each other.
const POINTS: usize = 20_000;

pub struct Picture<'a> {
    path: &'a Path,
    steps: usize,
    frames: Vec<Frame>,
    energies: Vec<(f64, f64)>,
}

impl<'a> Picture<'a> {
    pub fn new(path: &'a Path, steps: usize) -> Self {
        Self { path, steps, frames: Vec::new(), energies: Vec::new() }
    }

    pub fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(self.steps.div_ceil(FRAMES))
    }

    pub fn lacks(&self, step: usize) -> bool {
        self.frames.last().is_none_or(|frame| frame.step != step)
    }

    pub fn add(&mut self, frame: &Frame) -> Outcome {
        // One seed picks the same particles from every frame.
        let thin = |cloud: &Cloud| match cloud.len() > POINTS {
            true => resample(cloud, POINTS, &mut Random::new(0)),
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
        Ok(plot::trajectory(&self.frames, Some(&self.energies), self.path)?)
    }
}
