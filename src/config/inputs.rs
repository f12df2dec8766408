//! A user's cloud, parameters and target, as a problem of a configuration.

use std::path::Path;

use super::Config;
use super::equation::Equation;
use crate::data::starts;
use crate::io::{CloudReader, read_mixture};
use crate::{Cloud, Error, Mixture, Params, Random, Result};

/// Each method adds to `notes` what it assumed or estimated, to be shown to the user.
impl Config {
    /// `cloud` as the energy needs it: with a density to carry, estimated if it has none, or without one.
    pub fn prepare(&self, cloud: Cloud, notes: &mut Vec<String>) -> Result<Cloud> {
        self.equation.fitted(cloud, notes)
    }

    /// The parameters of a run in `dim` dimensions, from named numbers and the file of a KL flow's target.
    ///
    /// An unknown, repeated or missing parameter is an error, and so is a target that is missing or out of place.
    pub fn params(
        &self,
        given: &[(String, f64)],
        target: Option<&Path>,
        dim: usize,
        notes: &mut Vec<String>,
    ) -> Result<Params> {
        let params = self.equation.given_params(given)?;
        let (path, samples) = match (target, &self.targets) {
            (None, None) => return Ok(params),
            (Some(path), Some(targets)) => (path, targets.samples),
            (None, Some(_)) => {
                return Err(Error::invalid("the target", "is missing, and a KL flow needs one; give it with --target"));
            }
            (Some(path), None) => {
                return Err(Error::invalid(
                    format!("the target {}", path.display()),
                    "is of no use: only a KL flow has one",
                ));
            }
        };
        let (mixture, cloud) = read_target(path, samples > 0, notes)?;
        if mixture.dim() != dim {
            return Err(Error::file(path, None, format!("has dimension {}, but the cloud has {dim}", mixture.dim())));
        }
        let params = params.with_target(&mixture);
        match cloud {
            Some(cloud) => params.with_target_samples(&cloud),
            None if samples > 0 => {
                params.with_target_samples(&starts::mixture(&mixture, samples, &mut Random::new(0))?)
            }
            None => Ok(params),
        }
    }
}

/// The target as a formula, which the energy needs, and as samples if the file holds those.
fn read_target(path: &Path, takes_samples: bool, notes: &mut Vec<String>) -> Result<(Mixture, Option<Cloud>)> {
    let is_toml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
    if is_toml || !takes_samples {
        return match read_mixture(path) {
            Err(_) if !is_toml && path.is_file() && crate::io::read_cloud(path).is_ok() => Err(Error::file(
                path,
                None,
                "is a cloud, but this flow was not set up with `target.samples`; give a mixture",
            )),
            other => Ok((other?, None)),
        };
    }
    let loaded = CloudReader::new().read(path)?;
    if loaded.cloud.log_density().is_none() {
        return Err(Error::file(path, None, "has no `density` column, which the samples of a target need"));
    }
    let fitted = "the energy, and so the guard, uses a Gaussian mixture fitted to these samples".to_owned();
    notes.extend(loaded.notes.iter().chain([&fitted]).map(|note| format!("{}: {note}", path.display())));
    Ok((Mixture::fit(&loaded.cloud)?, Some(loaded.cloud)))
}

impl Equation {
    pub fn fitted(&self, cloud: Cloud, notes: &mut Vec<String>) -> Result<Cloud> {
        if let Some(kernels) = self.space.kernels() {
            let (cloud, moved) = kernels.spread(&cloud.without_density(), self.space.domain.as_ref())?;
            notes.extend((moved > 0).then(|| format!("spread {moved} coincident particles over the room around them")));
            return Ok(cloud);
        }
        match (self.carries_density(), cloud.log_density().is_some()) {
            (true, false) => {
                notes.push("no densities are given, so they are estimated by fitting a Gaussian mixture".into());
                cloud.with_estimated_density()
            }
            (false, true) => {
                notes.push("dropped the densities, since this flow carries none".into());
                Ok(cloud.without_density())
            }
            _ => Ok(cloud),
        }
    }
}
