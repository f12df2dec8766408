//! Where the frames of a run go.

use proxflow::Frame;
use proxflow::io::TrajectoryWriter;

use super::Plan;
use super::grids::Grids;
use super::job::Job;
use super::picture::Picture;
use crate::failure::Outcome;

pub struct Recorder<'a> {
    plan: &'a Plan<'a>,
    trajectory: TrajectoryWriter,
    grids: Option<Grids<'a>>,
    every: usize,
    written: Option<usize>,
    picture: Option<Picture<'a>>,
}

impl<'a> Recorder<'a> {
    /// A sweep has one picture of its own, and none for each run.
    pub fn new(plan: &'a Plan<'a>, job: &'a Job, dim: usize) -> Outcome<Self> {
        let options = plan.options;
        Ok(Self {
            plan,
            trajectory: TrajectoryWriter::create(&job.out)?,
            grids: job.grid.as_deref().map(|path| Grids::new(plan, path, dim)).transpose()?,
            every: options.every.get(),
            written: None,
            picture: options.plot.as_deref().filter(|_| job.number.is_none()).map(|path| Picture::new(plan, path, dim)),
        })
    }

    /// Whether it is some output's turn at `step`.
    pub fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(self.every) || self.picture.as_ref().is_some_and(|picture| picture.wants(step))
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
            self.grids.iter_mut().try_for_each(|grids| grids.add(self.plan, frame))?;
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
        self.grids.map_or(Ok(()), |grids| grids.finish(self.plan))?;
        self.picture.map_or(Ok(()), Picture::save)
    }
}
