//! What a flow needs besides the slopes of a fitted density: the diffusion that the fit misses, and a step for tracers.
//!
//! Let g be the force at fixed density, and h the part of it that the fit's score cannot follow. Left alone, h would
//! drive the particles into clumps that the fit does not see. So the score is given one more term, a multiple of h, by
//! the identity ∫(h·∇log ρ + div h)ρ = 0. At an equilibrium that term cancels h.

use super::situated::{LEAST_WEIGHT, Situated, trail};
use crate::density::Reading;
use crate::tensor::{download, upload};
use crate::{CloudBatch, Energy, Error, ParamBatch, Random, Result};

/// The step of the differences that find div h, as a share of the cloud's radius.
const PROBE: f64 = 1e-4;

/// The term for one problem. It is held fixed within a step.
#[derive(Default)]
pub(super) struct Balance {
    /// Its force on each particle.
    pub force: Vec<f64>,
    /// About how far it would change log ρ, in the root mean square.
    pub missed: f64,
}

/// g and P′(ρ) at some points.
struct Drift {
    force: Vec<f64>,
    diffusivities: Vec<f64>,
}

impl<E: Energy> Situated<E> {
    /// The balance of the one problem of `cloud`, whose fit is `reading`.
    pub(super) fn balance(&self, cloud: &CloudBatch, params: &ParamBatch, reading: &dyn Reading) -> Result<Balance> {
        let (x, weights, dim) = (download(cloud.positions())?, download(cloud.weights())?, cloud.positions.dims()[2]);
        let (step, mut random) = (PROBE * download(cloud.radius())?[0] / (dim as f64).sqrt(), Random::new(0));
        let signs: Vec<f64> = x.iter().map(|_| random.index(2) as f64 * 2.0 - 1.0).collect();
        let beside: Vec<f64> = x.iter().zip(&signs).map(|(x, sign)| x + step * sign).collect();
        let drift = |points: &[f64]| {
            self.drift(cloud, params, points.to_vec(), weights.clone(), reading.log_density().to_vec())
        };
        let (here, there) = (drift(&x)?, drift(&beside)?);
        let Some(trend) = reading.interpolate(&here.force, &[&x[..], &beside].concat()) else {
            return Ok(Balance::default());
        };
        let slopes = reading.pull_back(&vec![1.0; weights.len()]);

        let rest: Vec<f64> = here.force.iter().zip(&trend).map(|(force, trend)| force - trend).collect();
        let mut sums = [0.0; 4];
        for (at, h) in rest.iter().enumerate() {
            let change = (there.force[at] - trend[x.len() + at] - h) / step;
            let terms =
                [h * h, h * slopes[at] + change * signs[at], change * change, h * h * here.diffusivities[at / dim]];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weights[at / dim] * term);
        }
        let [square, stein, roughness, diffused] = sums.map(|sum| sum / weights.iter().sum::<f64>());
        // The diffusion neither helps the drift nor outdoes it.
        let multiple = (-stein / square).min(square / diffused);
        if !(multiple.is_finite() && multiple > 0.0) {
            return Ok(Balance::default());
        }
        let force = rest.iter().enumerate().map(|(at, h)| -multiple * here.diffusivities[at / dim] * h).collect();
        Ok(Balance { force, missed: multiple * square / (roughness.sqrt() + f64::MIN_POSITIVE) })
    }

    /// The step of `tracers` for the one problem of `cloud`: a multiple of their force, and the trend of what that
    /// multiple leaves of the particles' `step`. So they follow whatever scheme the particles took.
    pub(super) fn carry(
        &self,
        cloud: &CloudBatch,
        params: &ParamBatch,
        step: &[f64],
        tracers: &[f64],
    ) -> Result<Vec<f64>> {
        let (reading, dim) = (self.readings(cloud)?.swap_remove(0), cloud.positions.dims()[2]);
        let (mut weights, points) = (download(cloud.weights())?, [&download(cloud.positions())?, tracers].concat());
        let lacks = || Error::invalid("a fitted density", "needs `slopes` and `interpolate` to carry tracers");
        weights.resize(points.len() / dim, 0.0);
        let theirs = reading.at(tracers).into_iter().map(|rho| rho.max(f64::MIN_POSITIVE).ln());
        let log_density = reading.log_density().iter().copied().chain(theirs).collect();
        let Drift { mut force, diffusivities } =
            self.drift(cloud, params, points.clone(), weights.clone(), log_density)?;
        let trend = |field: &[f64], points: &[f64]| reading.interpolate(&field[..step.len()], points).ok_or_else(lacks);
        for (at, slope) in reading.slopes(&points).ok_or_else(lacks)?.into_iter().enumerate() {
            force[at] -= diffusivities[at / dim] * slope;
        }

        let rough: Vec<f64> = force.iter().zip(trend(&force, &points)?).map(|(force, trend)| force - trend).collect();
        let dot = |field: &[f64]| (0..step.len()).map(|at| weights[at / dim] * rough[at] * field[at]).sum::<f64>();
        let smooth = trend(step, &points)?;
        let time = (dot(step) - dot(&smooth)) / (dot(&rough) + f64::MIN_POSITIVE);
        // Beyond the particles the force may be too stiff for an explicit step.
        let length = |vector: &[f64]| vector.iter().map(|x| x * x).sum::<f64>().sqrt();
        let longest = 2.0 * rough[..step.len()].chunks_exact(dim).map(length).fold(f64::MIN_POSITIVE, f64::max);
        let one = |(rough, smooth): (&[f64], &[f64])| {
            let time = time.max(0.0) * (longest / length(rough)).min(1.0);
            rough.iter().zip(smooth).map(|(rough, smooth)| smooth + time * rough).collect::<Vec<_>>()
        };
        Ok(rough[step.len()..].chunks_exact(dim).zip(smooth[step.len()..].chunks_exact(dim)).flat_map(one).collect())
    }

    /// The drift of the one problem of `like`, if its particles were these.
    fn drift(
        &self,
        like: &CloudBatch,
        params: &ParamBatch,
        positions: Vec<f64>,
        mut weights: Vec<f64>,
        log_density: Vec<f64>,
    ) -> Result<Drift> {
        let (len, dim, device) = (weights.len(), like.positions.dims()[2], like.positions.device().without_autodiff());
        weights.iter_mut().for_each(|weight| *weight = weight.max(LEAST_WEIGHT));
        let cloud = CloudBatch {
            positions: upload(positions, [1, len, dim], &device),
            weights: upload(weights.clone(), [1, len, 1], &device),
            log_density: None,
            setting: like.setting.clone(),
        };
        let log_density = upload(log_density, [1, len, 1], &device);
        let (_, by_position, by_density) = self.slopes(&cloud, &[], log_density.clone(), params)?;
        let exponents = match trail(like, 0, |trail| trail.power()) {
            Some(power) => vec![power; len].into(),
            None => self.exponents(&cloud, &[], log_density, &by_density, params)?.swap_remove(0),
        };
        Ok(Drift {
            force: download(by_position)?.iter().enumerate().map(|(at, slope)| -slope / weights[at / dim]).collect(),
            diffusivities: (0..len).map(|at| by_density[at] / weights[at] * exponents[at]).collect(),
        })
    }
}
