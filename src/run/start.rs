//! What a run starts from.

use crate::data::starts::{from_formula, mass_cut_off};
use crate::formula::Variables;
use crate::{Bounds, Cloud, Formula, Frame, Mixture, Params, Random, Result};

/// A cloud with its tracers, its time and its parameters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Start {
    /// Step 0. Its time is that of the trajectory that it goes on from, if any.
    pub frame: Frame,
    /// What the energy reads.
    pub params: Params,
    /// The density that the particles were placed by, from which more can be placed.
    profile: Option<(Formula, Bounds)>,
}

impl Start {
    /// `cloud` at the time 0.
    pub fn new(cloud: Cloud, params: Params) -> Self {
        Self { frame: Frame::new(0, 0.0, cloud), params, profile: None }
    }

    /// `len` well-spread particles of the density `text` within `bounds`, normalised to `mass`. They carry it too.
    ///
    /// The formula may name the coordinates, `r` and the numbers in `params`.
    pub fn from_formula(text: &str, params: Params, bounds: &Bounds, len: usize, mass: f64) -> Result<Self> {
        let names = params.names().filter(|name| params.get(name).is_some_and(|values| values.len() == 1));
        let formula = Formula::parse(text, &Variables::space(bounds.dim()).params(names))?;
        let cloud = from_formula(&formula, &params, bounds, len, &mut Random::new(0))?.scaled(mass)?;
        Ok(Self { profile: Some((formula, bounds.clone())), ..Self::new(cloud, params) })
    }

    /// Roughly the share of its formula's mass that lies just beyond the box; 0 for a start with no formula.
    pub fn cut_off(&self) -> Result<f64> {
        let Some((formula, bounds)) = &self.profile else { return Ok(0.0) };
        let bound = formula.bind(&self.params)?;
        let cloud = self.frame.cloud.clone().scaled(1.0 / self.frame.cloud.mass())?;
        mass_cut_off(|points| bound.values(points), bounds, &cloud)
    }

    /// Adds massless points. If the cloud carries a density and they do not, they get that of a mixture fitted to the
    /// cloud, scaled to agree with it on average, and `notes` says so.
    pub fn with_tracers(mut self, tracers: Cloud, notes: &mut Vec<String>) -> Result<Self> {
        let cloud = &self.frame.cloud;
        self.frame.tracers = Some(match (cloud.log_density(), tracers.log_density()) {
            (Some(known), None) => {
                notes
                    .push("no densities are given, so they are read off a Gaussian mixture fitted to the cloud".into());
                let mixture = Mixture::fit(cloud)?;
                let gaps = cloud.points().zip(known).map(|(point, known)| known - mixture.log_density(point));
                let offset = gaps.zip(cloud.weights()).map(|(gap, weight)| gap * weight).sum::<f64>() / cloud.mass();
                let values: Vec<f64> = tracers.points().map(|point| mixture.log_density(point) + offset).collect();
                tracers.with_log_density(&values)?
            }
            (None, Some(_)) => tracers.without_density(),
            _ => tracers,
        });
        Ok(self)
    }

    /// The same start as `cloud`, with no tracers.
    pub(super) fn of(&self, cloud: Cloud) -> Self {
        Self { frame: Frame::new(0, self.frame.time, cloud), ..self.clone() }
    }

    /// The same density in `len` particles, if it has a formula.
    pub(super) fn resampled(&self, len: usize) -> Option<Result<Self>> {
        let (formula, bounds) = self.profile.as_ref()?;
        let cloud = from_formula(formula, &self.params, bounds, len, &mut Random::new(1));
        Some(cloud.and_then(|cloud| Ok(self.of(cloud.scaled(self.frame.cloud.mass())?))))
    }
}
