//! What a user is shown of a run, besides its frames.

use super::{Run, Runner, Scheme, Verification};
use crate::config::{AnyNetwork, Config};
use crate::io::Model;
use crate::train::Coverage;
use crate::{Bounds, Cloud, Error, Frame, Grid, Result};

/// The default cells along each axis in one, two and three dimensions.
const CELLS: [usize; 3] = [400, 160, 48];
/// An estimated error above this is worth a warning.
const LARGE: f64 = 0.05;

impl Run<'_> {
    /// One sentence for each way in which the present state lies outside what `model`, of `config`, was trained on.
    pub fn beyond(&self, config: &Config, model: &Model<AnyNetwork>) -> Result<Vec<String>> {
        let (mut asked, is_midpoint) = (self.problem().clone(), self.runner.options.scheme == Scheme::Midpoint);
        asked.dt = asked.dt * if is_midpoint { 0.5 } else { 1.0 };
        if matches!(model.operator, AnyNetwork::Multiscale(_)) {
            // It reads only ratios, and its few trajectories do not span the ranges that it is good for.
            return Coverage::of_params(config.param_ranges()).warnings(&asked);
        }
        let matters = |warning: &String| !warning.starts_with("the parameter t ");
        let explained = |warning: String| match is_midpoint && warning.contains("step dt") {
            true => warning + " (midpoint asks it for half a step)",
            false => warning,
        };
        Ok(model.coverage.warnings(&asked)?.into_iter().filter(matters).map(explained).collect())
    }
}

impl Runner<'_> {
    /// A grid in `dim` dimensions on `bounds`, by default the [extent](Self::extent) of `frames`.
    ///
    /// By default it has 400, 160 or 48 `cells` along each axis in one, two or three dimensions.
    pub fn grid(&self, dim: usize, bounds: Option<&Bounds>, cells: Option<usize>, frames: &[Frame]) -> Result<Grid> {
        let few = || Error::invalid("a grid", format!("is for one to three dimensions, not {dim}"));
        let usual = *CELLS.get(dim.wrapping_sub(1)).ok_or_else(few)?;
        let bounds = bounds.cloned().map_or_else(|| self.extent(frames), Ok)?;
        Grid::new(bounds, &vec![cells.unwrap_or(usual); dim])
    }
}

impl Verification {
    /// A sentence with the cure, if the error of this run of so many `particles` is large.
    pub fn warning(&self, particles: usize) -> Option<String> {
        let cure = match self.step > self.particles {
            true => "a shorter --dt".into(),
            false => format!("more than {particles} particles"),
        };
        (self.error > LARGE).then(|| format!("the estimated error of {:.2} is large; try {cure}", self.error))
    }
}

impl Cloud {
    /// The mean by mass of `values`, which holds one for each point.
    pub fn average(&self, values: &[f64]) -> f64 {
        values.iter().zip(self.weights()).map(|(value, weight)| value * weight).sum::<f64>() / self.mass()
    }
}
