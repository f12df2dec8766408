//! The files and options that a run starts from.

use std::path::Path;

use proxflow::io::{CloudReader, Loaded};
use proxflow::run::Start;
use proxflow::{Bounds, Params, ProximalObjective};

use super::Plan;
use super::job::Job;
use crate::failure::{Failure, Outcome};

/// The default particles of a formula in one, two and three dimensions, and in more.
const PARTICLES: [usize; 4] = [1024, 4096, 16_384, 4096];
/// A formula with no box is sought this far from the origin.
const REACH: f64 = 10.0;
/// The share of a formula's mass that a box may cut off unremarked.
const CUT_OFF: f64 = 0.01;

impl Plan<'_> {
    pub fn start(&self, job: &Job) -> Outcome<Start> {
        let options = self.options;
        let mut start = match options.input.get(job.source) {
            Some(path) => self.start_in_file(job, path)?,
            None => self.start_by_formula(job, &options.start[job.source])?,
        };
        if let Some(path) = &options.tracers {
            let (tracers, mut notes) = (
                self.read(job, path, CloudReader::new(), Some((start.frame.cloud.dim(), "the cloud has")))?.cloud,
                Vec::new(),
            );
            start = start.with_tracers(tracers, &mut notes).map_err(|cause| Failure::about(path.display(), cause))?;
            warn(job, path, &mut notes);
        }
        Ok(start)
    }

    fn start_in_file(&self, job: &Job, path: &Path) -> Outcome<Start> {
        let reader = self.options.bounds.iter().cloned().fold(CloudReader::new(), CloudReader::values_on);
        let reader = self.options.array.iter().fold(reader, CloudReader::array);
        let Loaded { mut cloud, time, grid, .. } =
            self.read(job, path, reader, self.dim.map(|dim| (dim, "the model is for")))?;
        let (params, mut notes) = (self.params(job, cloud.dim())?, Vec::new());
        let mass = self.options.mass.unwrap_or(cloud.mass());
        // Neighbours tell a density best if they weigh the same.
        let is_read = self.config.objective().reads_density().is_some();
        match grid {
            Some((grid, values)) if is_read || self.options.particles.is_some() => {
                let len = self.particles(cloud.dim());
                job.warn(format!("{}: placed {len} particles by its density; see --particles", path.display()));
                let mut start = Start::from_grid(grid, values, params, len, mass)?;
                start.frame.cloud = self.config.prepare(start.frame.cloud, &mut Vec::new())?;
                return Ok(start);
            }
            _ if self.options.particles.is_some() => {
                return Err(Failure::usage(format!(
                    "--particles is for --start or a grid, and {} is a cloud",
                    path.display()
                )));
            }
            Some(_) => cloud = cloud.clone().scaled(mass / cloud.mass())?,
            None if self.options.mass.is_some() => cloud = cloud.with_mass(mass)?,
            None => {}
        }
        let cloud = self.config.prepare(cloud, &mut notes).map_err(|cause| Failure::about(path.display(), cause))?;
        warn(job, path, &mut notes);
        let mut start = Start::new(cloud, params);
        start.frame.time = time;
        Ok(start)
    }

    fn start_by_formula(&self, job: &Job, text: &str) -> Outcome<Start> {
        let (options, domain) = (self.options, self.config.domain());
        let given = options.bounds.clone().or(domain.map(|domain| domain.bounds.clone()));
        let dim = self.dim.or(self.config.dim()).or(given.as_ref().map(Bounds::dim)).unwrap_or(2);
        let bounds = given.clone().map_or_else(|| Bounds::new(&vec![[-REACH, REACH]; dim]), Ok)?;
        if bounds.dim() != dim {
            return Err(Failure::usage(format!(
                "--box has {} axes, but the equation has dimension {dim}",
                bounds.dim()
            )));
        }
        let (params, len) = (self.params(job, dim)?, self.particles(dim));
        let start = Start::from_formula(text, params, &bounds, len, options.mass.unwrap_or(1.0));
        let mut start = start.map_err(|cause| Failure::about("--start", cause))?;
        if domain.is_none() && start.cut_off()? > CUT_OFF {
            match given {
                Some(_) => job.warn("--box cuts the density of --start off, so the start has a jump there"),
                None => {
                    return Err(Failure::usage(format!(
                        "--start has mass beyond {REACH} from the origin; give it a --box"
                    )));
                }
            }
        }
        // Its density is dropped without a word, as the user gave none.
        start.frame.cloud = self.config.prepare(start.frame.cloud, &mut Vec::new())?;
        Ok(start)
    }

    fn particles(&self, dim: usize) -> usize {
        self.options.particles.unwrap_or(PARTICLES[dim.min(PARTICLES.len()) - 1])
    }

    fn params(&self, job: &Job, dim: usize) -> Outcome<Params> {
        let mut notes = Vec::new();
        let params = self.config.params(&job.params, self.options.target.as_deref(), dim, &mut notes)?;
        notes.into_iter().for_each(|note| job.warn(note));
        Ok(params)
    }

    /// `wanted` is a dimension, and who has it.
    fn read(&self, job: &Job, path: &Path, reader: CloudReader, wanted: Option<(usize, &str)>) -> Outcome<Loaded> {
        let mut loaded = reader.columns(&self.options.columns).read(path)?;
        warn(job, path, &mut loaded.notes);
        match (loaded.cloud.dim(), wanted) {
            (found, Some((dim, who))) if found != dim => {
                Err(Failure::usage(format!("{}: has dimension {found}, but {who} dimension {dim}", path.display())))
            }
            _ => Ok(loaded),
        }
    }
}

fn warn(job: &Job, path: &Path, notes: &mut Vec<String>) {
    notes.drain(..).for_each(|note| job.warn(format!("{}: {note}", path.display())));
}
