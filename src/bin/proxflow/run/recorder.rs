//! Where the frames of a run go.

use proxflow::Frame;
use proxflow::io::TrajectoryWriter;

use super::picture::Picture;
use crate::arguments::Run;
use crate::failure::Outcome;

pub struct Recorder<'a> {
    trajectory: TrajectoryWriter,
    pub picture: Option<Picture<'a>>,
    every: usize,
}

impl<'a> Recorder<'a> {
    pub fn new(options: &'a Run) -> Outcome<Self> {
        Ok(Self {
            trajectory: TrajectoryWriter::create(&options.out)?,
            picture: options.plot.as_deref().map(|path| Picture::new(path, options.steps)),
            every: options.every.get(),
        })
    }

    pub fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(self.every) || self.picture.as_ref().is_some_and(|picture| picture.wants(step))
    }

    /// Whether every output took `step` in its turn.
    pub fn has(&self, step: usize) -> bool {
        step.is_multiple_of(self.every) && self.picture.as_ref().is_none_or(|picture| picture.wants(step))
    }

    /// Gives `frame` to the outputs whose turn it is or, for the `last` frame, to the others.
    pub fn add(&mut self, frame: &Frame, last: bool) -> Outcome {
        if frame.step.is_multiple_of(self.every) != last {
            self.trajectory.write(frame)?;
        }
        self.picture
            .as_mut()
            .filter(|picture| picture.wants(frame.step) != last)
            .map_or(Ok(()), |picture| picture.add(frame))
    }

    pub fn finish(self) -> Outcome {
        self.trajectory.finish()?;
        self.picture.map_or(Ok(()), Picture::save)
    }
}
