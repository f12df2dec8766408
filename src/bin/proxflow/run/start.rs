//! The files and options that a run starts from.

use std::path::Path;

use proxflow::config::Config;
use proxflow::io::{CloudReader, Loaded};
use proxflow::{Cloud, Frame, Mixture, Params};

use crate::arguments::Run;
use crate::console;
use crate::failure::{Failure, Outcome};

pub struct Start {
    /// Step 0. Its time is that of the trajectory that it continues, if any.
    pub frame: Frame,
    pub params: Params,
}

impl Start {
    /// `dim` is the one dimension that the operator takes, if there is one.
    pub fn read(config: &Config, options: &Run, dim: Option<usize>) -> Outcome<Self> {
        let input = &options.input;
        let Loaded { mut cloud, time, .. } = read(input, options, dim.map(|dim| (dim, "the model is for")))?;
        let mut notes = Vec::new();
        let params = config.params(&options.param, options.target.as_deref(), cloud.dim(), &mut notes)?;
        notes.drain(..).for_each(console::warn);
        let tracers = options.tracers.as_ref().map(|path| read(path, options, Some((cloud.dim(), "the cloud has"))));
        let tracers = tracers.transpose()?.map(|loaded| loaded.cloud);

        if let Some(mass) = options.mass {
            cloud = cloud.with_mass(mass)?;
        }
        let cloud = config.prepare(cloud, &mut notes).map_err(|cause| about(input, cause))?;
        warn(input, &mut notes);
        let tracers = tracers.zip(options.tracers.as_ref()).map(|(tracers, path)| {
            let prepared = match (cloud.log_density(), tracers.log_density()) {
                (Some(known), None) => {
                    notes.push(
                        "no densities are given, so they are read off a Gaussian mixture fitted to the cloud".into(),
                    );
                    with_density_of(&cloud, known, tracers)
                }
                _ => config.prepare(tracers, &mut notes),
            };
            warn(path, &mut notes);
            prepared.map_err(|cause| about(path, cause))
        });
        let tracers = tracers.transpose()?;
        Ok(Self { frame: Frame::new(0, time, cloud).with_tracers(tracers), params })
    }
}

/// `wanted` is a dimension, and who has it.
fn read(path: &Path, options: &Run, wanted: Option<(usize, &str)>) -> Outcome<Loaded> {
    let mut loaded = CloudReader::new().columns(&options.columns).read(path)?;
    warn(path, &mut loaded.notes);
    match (loaded.cloud.dim(), wanted) {
        (found, Some((dim, who))) if found != dim => {
            Err(Failure::usage(format!("{}: has dimension {found}, but {who} dimension {dim}", path.display())))
        }
        _ => Ok(loaded),
    }
}

/// `tracers` with the density of a mixture fitted to `cloud`, scaled to agree on average with the `known` one there.
fn with_density_of(cloud: &Cloud, known: &[f64], tracers: Cloud) -> proxflow::Result<Cloud> {
    let mixture = Mixture::fit(cloud)?;
    let gaps = cloud.points().zip(known).map(|(point, log_density)| log_density - mixture.log_density(point));
    let offset = gaps.zip(cloud.weights()).map(|(gap, weight)| gap * weight).sum::<f64>() / cloud.mass();
    let log_density: Vec<f64> = tracers.points().map(|point| mixture.log_density(point) + offset).collect();
    tracers.with_log_density(&log_density)
}

fn warn(path: &Path, notes: &mut Vec<String>) {
    notes.drain(..).for_each(|note| console::warn(format!("{}: {note}", path.display())));
}

fn about(path: &Path, cause: proxflow::Error) -> Failure {
    let failure = Failure::from(cause);
    Failure { message: format!("{}: {}", path.display(), failure.message), ..failure }
}
