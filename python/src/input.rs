//! What a run is given: its start, its tracers and its target.

use std::path::PathBuf;

use proxflow::config::{Config, Target};
use proxflow::io::{CloudReader, Loaded};
use proxflow::run::{Placement, Start};
use proxflow::{Bounds, Error, Gaussian, Grid, Mixture, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::convert::floats;

/// Each variant is a dictionary with its fields as keys.
#[derive(FromPyObject)]
pub enum Source {
    #[pyo3(from_item_all)]
    Formula { formula: String },
    #[pyo3(from_item_all)]
    File { path: PathBuf },
    #[pyo3(from_item_all)]
    Table { table: Vec<(String, Option<PyBackedBytes>)> },
    #[pyo3(from_item_all)]
    Cells { values: PyBackedBytes, shape: Vec<usize>, ends: Vec<[f64; 2]> },
    #[pyo3(from_item_all)]
    Mixture { components: Vec<(f64, Vec<f64>, Vec<f64>)> },
}

/// What the runs of one call share.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Setting {
    columns: Vec<String>,
    ends: Option<Vec<[f64; 2]>>,
    particles: Option<usize>,
    mass: Option<f64>,
    tracers: Option<Source>,
    target: Option<Source>,
}

impl Setting {
    /// `dim` is the one dimension that the operator takes, if there is one.
    pub fn start(
        &self,
        config: &Config,
        (source, given): &(Source, Vec<(String, f64)>),
        dim: Option<usize>,
        notes: &mut Vec<String>,
    ) -> Result<Start> {
        let placement = Placement::new(config).bounds(self.bounds()?).particles(self.particles).mass(self.mass);
        let params = |dim: usize, notes: &mut Vec<String>| match &self.target {
            None => config.params(given, None, dim, notes),
            Some(Source::File { path }) => config.params(given, Some(path), dim, notes),
            Some(Source::Mixture { components }) => {
                let part = |(weight, mean, rows): &(f64, Vec<_>, Vec<_>)| Ok((*weight, Gaussian::new(mean, rows)?));
                let mixture = Mixture::new(components.iter().map(part).collect::<Result<Vec<_>>>()?)?;
                config.params_towards(given, &Target::Mixture(mixture), dim, notes)
            }
            Some(samples) => {
                let samples = self.read("the target", samples, None, notes)?.cloud;
                config.params_towards(given, &Target::Samples(samples), dim, notes)
            }
        };
        let start = if let Source::Formula { formula } = source {
            placement.formula(formula, params(placement.dim(), notes)?, notes)?
        } else {
            let Loaded { cloud, grid, time, .. } = self.read("the start", source, dim, notes)?;
            let params = params(cloud.dim(), notes)?;
            let mut start = placement.cloud(cloud, grid, params, notes)?;
            start.frame.time = time;
            start
        };
        let Some(tracers) = &self.tracers else { return Ok(start) };
        let tracers = self.read("the set of tracers", tracers, Some(start.frame.cloud.dim()), notes)?.cloud;
        start.with_tracers(tracers, notes)
    }

    pub fn bounds(&self) -> Result<Option<Bounds>> {
        self.ends.as_deref().map(Bounds::new).transpose()
    }

    fn read(&self, what: &str, source: &Source, dim: Option<usize>, notes: &mut Vec<String>) -> Result<Loaded> {
        let reader = CloudReader::new().columns(&self.columns);
        let mut loaded = match source {
            Source::File { path } => self.bounds()?.into_iter().fold(reader, CloudReader::values_on).read(path)?,
            Source::Table { table } => {
                let columns: Vec<_> = table.iter().map(|(_, values)| values.as_deref().map(floats)).collect();
                let named = table.iter().zip(&columns).map(|((name, _), values)| (name.as_str(), values.as_deref()));
                reader.read_table(&named.collect::<Vec<_>>())?
            }
            Source::Cells { values, shape, ends } => {
                Loaded::from_grid(Grid::new(Bounds::new(ends)?, shape)?, floats(values))?
            }
            Source::Formula { .. } | Source::Mixture { .. } => return Err(Error::invalid(what, "must be points")),
        };
        notes.extend(loaded.notes.drain(..).map(|note| format!("{what}: {note}")));
        match dim.filter(|&dim| dim != loaded.cloud.dim()) {
            Some(dim) => Err(Error::invalid(what, format!("has dimension {}, not {dim}", loaded.cloud.dim()))),
            None => Ok(loaded),
        }
    }
}
