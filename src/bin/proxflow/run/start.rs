//! The files and options that a run starts from.

use std::path::Path;

use proxflow::Params;
use proxflow::io::{CloudReader, Loaded};
use proxflow::run::{Placement, Start};

use super::Plan;
use super::job::Job;
use crate::failure::{Failure, Outcome};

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
        let Loaded { cloud, time, grid, .. } =
            self.read(job, path, reader, self.model.and(self.config.dim()).map(|dim| (dim, "the model is for")))?;
        let (params, mut notes) = (self.params(job, cloud.dim())?, Vec::new());
        let start = self.placement().cloud(cloud, grid, params, &mut notes);
        let mut start = start.map_err(|cause| Failure::about(path.display(), cause))?;
        warn(job, path, &mut notes);
        start.frame.time = time;
        Ok(start)
    }

    fn start_by_formula(&self, job: &Job, text: &str) -> Outcome<Start> {
        let (placement, mut notes) = (self.placement(), Vec::new());
        let start = placement.formula(text, self.params(job, placement.dim())?, &mut notes);
        notes.into_iter().for_each(|note| job.warn(note));
        start.map_err(|cause| Failure::about("--start", cause))
    }

    fn placement(&self) -> Placement<'_> {
        let options = self.options;
        Placement::new(self.config).bounds(options.bounds.clone()).particles(options.particles).mass(options.mass)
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
