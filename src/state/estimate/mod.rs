//! Smooth densities from samples.

mod em;
mod sample;
mod sharpen;

use self::sample::{Sample, Units};
use crate::{Cloud, Gaussian, Mixture, Result};

/// The most points that choose the number of components.
const SEARCH_POINTS: usize = 8192;
/// The most points that settle the components once their number is known.
const POLISH_POINTS: usize = 65_536;
/// The most points whose density values are fitted.
const SHARPEN_POINTS: usize = 2048;

/// Weights and components, in the coordinates of a [`Sample`].
type Parts = Vec<(f64, Gaussian)>;

impl Cloud {
    /// Attaches the estimate ρ = M·q, where M is the mass and q is [`Mixture::fit`] of the points and weights.
    ///
    /// A density that the cloud carried is replaced, and plays no part. The estimate is smooth and positive everywhere,
    /// so it rounds off a sharp edge. `docs/results.md` has its measured error.
    ///
    /// ```
    /// # fn main() -> proxflow::Result<()> {
    /// let cloud = proxflow::Cloud::new(1, &[-1.0, 1.0])?.with_estimated_density()?;
    /// let normal = proxflow::Gaussian::standard(1)?;
    /// assert!((cloud.log_density().unwrap()[0] - normal.log_density(&[-1.0])).abs() < 1e-12);
    /// # Ok(()) }
    /// ```
    pub fn with_estimated_density(self) -> Result<Self> {
        let cloud = self.without_density();
        let (mixture, log_mass) = (Mixture::fit(&cloud)?, cloud.mass().ln());
        let log_density: Vec<f64> = cloud.points().map(|point| log_mass + mixture.log_density(point)).collect();
        cloud.with_log_density(&log_density)
    }
}

impl Mixture {
    /// The mixture of up to 24 Gaussians that `cloud` is a weighted sample of. The same cloud gives the same mixture.
    ///
    /// Expectation-maximisation raises Σ wᵢ log q(xᵢ), components are split one at a time, and the Bayesian information
    /// criterion chooses their number. If the cloud carries a density, log q is then fitted to log ρ by least squares,
    /// up to a constant. That fit has no sampling error where ρ is itself a small mixture, and is dropped if the
    /// points contradict it.
    ///
    /// The cost is linear in the points. Points that do not span their space, such as a line in the plane, have no
    /// density and are refused.
    pub fn fit(cloud: &Cloud) -> Result<Self> {
        let units = Units::of(cloud)?;
        let search = Sample::of(cloud, &units, SEARCH_POINTS);
        let (fits, best) = em::grow(&search)?;
        let sharp = cloud.log_density().and_then(|_| {
            let values = Sample::of(cloud, &units, SHARPEN_POINTS);
            sharpen::best(&fits, &fits[best], &values, &search)
        });
        let polished = || {
            let wider = (cloud.len() > SEARCH_POINTS).then(|| Sample::of(cloud, &units, POLISH_POINTS))?;
            em::converge(&wider, fits[best].clone(), 30).map(|(parts, _)| parts)
        };
        let parts = sharp.or_else(polished).unwrap_or_else(|| fits[best].clone());
        Self::new(parts.into_iter().map(|(weight, part)| (weight, units.restore(part))))
    }
}

/// How many numbers a component has: its weight, mean and covariance.
fn parameters(dim: usize) -> usize {
    (dim + 1) * (dim + 2) / 2
}
