//! Where the frames of a run go.

use proxflow::Frame;
use proxflow::io::TrajectoryWriter;

use super::picture::Picture;
use crate::arguments::Run;
use crate::failure::Outcome;

pub struct Recorder<'a> {
    trajectory: TrajectoryWriter,
    every: usize,
    written: Option<usize>,
    picture: Option<Picture<'a>>,
}

impl<'a> Recorder<'a> {
    pub fn new(options: &'a Run) -> Outcome<Self> {
        Ok(Self {
            trajectory: TrajectoryWriter::create(&options.out)?,
            every: options.every.get(),
            written: None,
            picture: options.plot.as_deref().map(|path| Picture::new(path, options.steps)),
        })
    }

    /// Whether it is some output's turn at `step`.
    pub fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(self.every) || self.picture.as_ref().is_some_and(|picture| picture.wants(step))
    }

    /// Whether some output does not end at `step`.
    pub fn lacks(&self, step: usize) -> bool {
        self.written != Some(step) || self.picture.as_ref().is_some_and(|picture| picture.lacks(step))
    }

    /// The last step in the trajectory.
    pub fn written(&self) -> usize {
        self.written.unwrap_or(0)
    }

    /// Gives `frame` to the outputs whose turn it is, or to all that lack it if it is the last.
    pub fn add(&mut self, frame: &Frame, is_last: bool) -> Outcome {
        let step = frame.step;
        if self.written != Some(step) && (is_last || step.is_multiple_of(self.every)) {
            self.trajectory.write(frame)?;
            self.written = Some(step);
        }
        match &mut self.picture {
            Some(picture) if picture.lacks(step) && (is_last || picture.wants(step)) => picture.add(frame),
            _ => Ok(()),
        }
    }

    pub fn add_energy(&mut self, step: usize, time: f64, energy: f64) {
        if let Some(picture) = &mut self.picture {
            picture.add_energy(step, time, energy);
        }
    }

    pub fn finish(self) -> Outcome {
        self.trajectory.finish()?;
        self.picture.map_or(Ok(()), Picture::save)
    }
}
