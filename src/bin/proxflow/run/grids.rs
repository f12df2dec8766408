//! The file of `--grid`.

use std::path::Path;

use proxflow::io::GridWriter;
use proxflow::{Frame, Grid};

use super::Plan;
use crate::failure::Outcome;

pub enum Grids<'a> {
    Open(Grid, Box<GridWriter>),
    /// The frames wait until the run's extent is known.
    Waiting(&'a Path, Vec<Frame>),
}

impl Plan<'_> {
    /// The grid of `--box`, or of the equation's box, or else one around `frames` if there are any.
    pub fn grid(&self, dim: usize, frames: &[Frame]) -> Outcome<Option<Grid>> {
        let (bounds, cells) = (self.options.bounds.as_ref(), self.options.cells);
        // Above three dimensions there is no grid to wait for.
        if dim <= 3 && bounds.is_none() && frames.is_empty() && self.config.domain().is_none() {
            return Ok(None);
        }
        Ok(Some(self.runner.grid(dim, bounds, cells, frames)?))
    }
}

impl<'a> Grids<'a> {
    pub fn new(plan: &Plan, path: &'a Path, dim: usize) -> Outcome<Self> {
        Ok(match plan.grid(dim, &[])? {
            Some(grid) => Self::Open(grid.clone(), GridWriter::create(path, &grid)?.into()),
            None => {
                // A name that will be refused should be refused now.
                GridWriter::create(path, &Grid::new(proxflow::Bounds::new(&[[0.0, 1.0]])?, &[1])?)?;
                Self::Waiting(path, Vec::new())
            }
        })
    }

    pub fn add(&mut self, plan: &Plan, frame: &Frame) -> Outcome {
        match self {
            Self::Open(grid, writer) => writer.write(&plan.runner.snapshot(frame, grid)?)?,
            Self::Waiting(_, frames) => frames.push(frame.clone().with_tracers(None)),
        }
        Ok(())
    }

    pub fn finish(self, plan: &Plan) -> Outcome {
        match self {
            Self::Open(_, writer) => Ok(writer.finish()?),
            Self::Waiting(path, frames) => {
                let Some(grid) = plan.grid(frames.first().map_or(1, |frame| frame.cloud.dim()), &frames)? else {
                    return Ok(());
                };
                let mut open = Self::Open(grid.clone(), GridWriter::create(path, &grid)?.into());
                frames.iter().try_for_each(|frame| open.add(plan, frame))?;
                open.finish(plan)
            }
        }
    }
}
