//! An energy in its box, with its density read off the particles.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use burn::tensor::Tensor;

use super::fitted::Balance;
use super::{Evaluation, Medium, energy_of};
use crate::density::{Density, Reading};
use crate::state::Setting;
use crate::tensor::{download, gradients, leaf, upload_like, with_gradient};
use crate::{Cloud, CloudBatch, Domain, Energy, Error, ParamBatch, ProblemBatch, Result, State};

/// Forces are gradients divided by weights, so a weight of zero is read as this.
pub(super) const LEAST_WEIGHT: f64 = 1e-30;
/// Pairs are smoothed over this many of the shortest kernels. Fewer need a finer mesh, and more bias the force.
const RESOLUTION: f64 = 3.0;
/// The resolution follows the kernels once they have shrunk or grown by these factors. Each change costs a new mesh.
const DRIFT: [f64; 2] = [1.0 / 1.3, 2.0];
/// The steps after which the pressure's exponents, which only steer the search, are measured again.
const EXPONENTS_LAST: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Situated<E> {
    pub energy: E,
    pub domain: Option<Arc<Domain>>,
    /// `None` where ρ is carried, or not needed.
    pub density: Option<Arc<AssertUnwindSafe<Box<dyn Density>>>>,
}

/// What one problem's trajectory remembers from one evaluation to the next.
#[derive(Default)]
pub(super) struct Trail {
    /// The last reading, or for a fitted density the one that the step began with.
    reading: Option<Arc<dyn Reading>>,
    resolution: Option<f64>,
    /// Added to E, so that a change of the resolution makes no jump in it.
    offset: f64,
    /// d log P / d log ρ at each particle, for the pressure P.
    exponents: Option<Arc<[f64]>>,
    steps: usize,
    pub balance: Balance,
}

impl Trail {
    /// The exponent, if it is the same at all particles.
    pub fn power(&self) -> Option<f64> {
        let all = self.exponents.as_deref()?;
        all.iter().all(|exponent| (exponent / all[0] - 1.0).abs() < 1e-3).then_some(all[0])
    }
}

impl<E: Energy> Situated<E> {
    /// The same box and density around another energy.
    pub fn around<F>(&self, energy: F) -> Situated<F> {
        Situated { energy, domain: self.domain.clone(), density: self.density.clone() }
    }

    pub fn is_fitted(&self) -> bool {
        self.density.as_ref().is_some_and(|density| density.is_fitted())
    }

    /// `cloud`, to be read without a trace. Kernels forget their tree, so that no timed step is spared its work.
    pub fn aside(&self, cloud: &CloudBatch) -> CloudBatch {
        if self.is_fitted() { cloud.clone() } else { cloud.aside() }
    }

    /// `cloud` as the energy is to see it.
    pub fn placed(&self, cloud: &CloudBatch) -> CloudBatch {
        CloudBatch { setting: Setting { domain: self.domain.clone(), ..cloud.setting.clone() }, ..cloud.clone() }
    }

    /// Each problem's reading; none if the density is not read.
    pub fn readings(&self, cloud: &CloudBatch) -> Result<Vec<Arc<dyn Reading>>> {
        let Some(density) = &self.density else { return Ok(Vec::new()) };
        let [_, len, dim] = cloud.positions.dims();
        let (positions, weights) = (download(cloud.positions())?, download(cloud.weights())?);
        let read = |(at, (positions, weights)): (usize, (&[f64], &[f64]))| {
            let one = Cloud { dim, positions: positions.to_vec(), weights: weights.to_vec(), log_density: None };
            let before = trail(cloud, at, |trail| trail.reading.clone());
            let reading: Arc<dyn Reading> = density.read(&one, self.domain.as_deref(), before.as_deref())?.into();
            if reading.log_density().len() != len {
                let why = format!("gives {} values for {len} particles", reading.log_density().len());
                return Err(Error::invalid(format!("the density {:?}", density.0), why));
            }
            if before.is_none() || !density.is_fitted() {
                trail(cloud, at, |trail| trail.reading = Some(reading.clone()));
            }
            Ok(reading)
        };
        positions.chunks(len * dim).zip(weights.chunks(len)).enumerate().map(read).collect()
    }

    /// E and the force, with ρ a function of the positions.
    pub fn evaluate(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Evaluation> {
        let weights = cloud.weights().inner().clamp_min(LEAST_WEIGHT);
        let cloud = CloudBatch { positions: cloud.positions().inner(), weights, ..self.placed(cloud) };
        let (readings, shape) = (self.readings(&cloud)?, cloud.positions.dims());
        let log_density = log_density(&readings, &cloud);
        let (energy, by_position, by_density) = self.slopes(&cloud, &readings, log_density.clone(), params)?;

        // A fit's force has the exponents in it, so there they must be right.
        let is_known =
            |trail: &mut Trail| if self.is_fitted() { trail.power().is_some() } else { trail.exponents.is_some() };
        if !(0..shape[0]).all(|at| trail(&cloud, at, is_known)) {
            for (at, exponents) in
                self.exponents(&cloud, &readings, log_density, &by_density, params)?.into_iter().enumerate()
            {
                trail(&cloud, at, |trail| trail.exponents = Some(exponents));
            }
        }

        let (weights, mut force, mut media) = (download(cloud.weights())?, download(by_position)?, Vec::new());
        for (at, (reading, force)) in readings.iter().zip(force.chunks_mut(shape[1] * shape[2])).enumerate() {
            let [weights, factors] = [&weights, &by_density].map(|all| &all[at * shape[1]..][..shape[1]]);
            let exponents = trail(&cloud, at, |trail| trail.exponents.clone()).unwrap_or_default();
            let pressures: Vec<f64> =
                factors.iter().zip(exponents.iter()).map(|(factor, exponent)| factor * exponent).collect();
            let through = reading.pull_back(if self.is_fitted() { &pressures } else { factors });
            let points = force.chunks_exact_mut(shape[2]).zip(through.chunks_exact(shape[2]));
            for ((force, through), weight) in points.zip(weights) {
                force.iter_mut().zip(through).for_each(|(force, through)| *force = (*force + through) / -weight);
            }
            trail(&cloud, at, |trail| {
                force.iter_mut().zip(&trail.balance.force).for_each(|(force, more)| *force += more)
            });
            let diffusivities =
                pressures.iter().zip(weights).map(|(pressure, weight)| (pressure / weight).abs()).collect();
            let (lengths, missed) =
                (reading.lengths().map(<[f64]>::to_vec), trail(&cloud, at, |trail| trail.balance.missed));
            media.push(Arc::new(Medium {
                diffusivities,
                lengths: lengths.unwrap_or_default(),
                is_fitted: self.is_fitted(),
                missed,
            }));
        }
        let force = upload_like(force, &cloud.positions);
        Ok(Evaluation { media, ..Evaluation::new(energy, force) })
    }

    /// d log P / d log ρ for each problem, from `by_density` and the same at a higher density.
    pub(super) fn exponents(
        &self,
        cloud: &CloudBatch,
        readings: &[Arc<dyn Reading>],
        log_density: Tensor<3>,
        by_density: &[f64],
        params: &ParamBatch,
    ) -> Result<Vec<Arc<[f64]>>> {
        let nudge = if cloud.positions.dtype() == burn::tensor::DType::F64 { 1e-5 } else { 1e-2 };
        let (len, logs) = (cloud.positions.dims()[1], download(log_density.clone())?);
        let denser = self.slopes(cloud, readings, log_density + nudge, params)?.2;
        let rows = by_density.chunks(len).zip(denser.chunks(len)).zip(logs.chunks(len));
        rows.map(|((plain, denser), logs)| exponents(plain, denser, nudge, logs)).collect()
    }

    /// E, its gradient in the positions at fixed ρ, and that in log ρ.
    pub(super) fn slopes(
        &self,
        cloud: &CloudBatch,
        readings: &[Arc<dyn Reading>],
        log_density: Tensor<3>,
        params: &ParamBatch,
    ) -> Result<(Tensor<1>, Tensor<3>, Vec<f64>)> {
        let resolve = |(at, reading): (usize, &Arc<dyn Reading>)| {
            trail(cloud, at, |trail| {
                trail.resolution = trail.resolution.or_else(|| resolution(&**reading));
                (trail.resolution, trail.offset)
            })
        };
        let (mut resolutions, mut offsets): (Vec<_>, Vec<_>) = readings.iter().enumerate().map(resolve).unzip();
        resolutions.resize(cloud.positions.dims()[0], None);
        offsets.resize(resolutions.len(), 0.0);
        let leaves = [leaf(cloud.positions()), leaf(log_density)];
        let probe = CloudBatch {
            positions: leaves[0].clone(),
            weights: cloud.weights(),
            log_density: Some(leaves[1].clone()),
            setting: Setting { resolution: resolutions.into_iter().collect(), ..cloud.setting.clone() },
        };
        let energy = energy_of(&self.energy, &probe, params)?;
        let mut slopes = gradients(energy.clone(), &leaves);
        let offsets = upload_like(offsets, &energy);
        let by_density = download(slopes.swap_remove(1))?;
        Ok((energy.inner() + offsets, slopes.swap_remove(0), by_density))
    }

    /// Lets what was held fixed within a step catch up with `cloud`, where the step has landed.
    pub fn settle(&self, problem: &ProblemBatch<CloudBatch>) -> Result<()> {
        let (cloud, params) = (&problem.state, &problem.params);
        let due = |at: usize| {
            trail(cloud, at, |trail| {
                trail.steps += 1;
                trail.exponents.take_if(|_| trail.steps.is_multiple_of(EXPONENTS_LAST));
                let wanted = resolution(trail.reading.as_deref()?)?;
                (!(DRIFT[0]..DRIFT[1]).contains(&(wanted / trail.resolution?))).then_some((at, wanted))
            })
        };
        let due: Vec<_> = (0..cloud.positions.dims()[0]).filter(|_| self.density.is_some()).filter_map(due).collect();
        if !due.is_empty() {
            let before = download(self.evaluate(cloud, params)?.energy)?;
            due.iter().for_each(|&(at, wanted)| trail(cloud, at, |trail| trail.resolution = Some(wanted)));
            let after = download(self.evaluate(cloud, params)?.energy)?;
            due.iter().for_each(|&(at, _)| trail(cloud, at, |trail| trail.offset += before[at] - after[at]));
        }
        let Some(density) = self.density.as_ref().filter(|density| density.is_fitted()) else { return Ok(()) };
        for (at, one) in cloud.unstack()?.iter().enumerate() {
            let Some(before) = trail(cloud, at, |trail| trail.reading.clone()) else { continue };
            let (reading, row) = (Arc::<dyn Reading>::from(density.adapt(one, &*before)?), problem.row(at)?);
            let balance = self.balance(&row.state, &row.params, &*reading)?;
            trail(cloud, at, |trail| (trail.reading, trail.balance) = (Some(reading), balance));
        }
        Ok(())
    }
}

impl<E: Energy> Energy for Situated<E> {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        if self.density.is_none() {
            return self.energy.value(&self.placed(cloud), params);
        }
        let Evaluation { energy, force, .. } = self.evaluate(cloud, params)?;
        Ok(with_gradient(energy, cloud.positions(), force * -cloud.weights().inner()))
    }

    fn name(&self) -> String {
        self.energy.name()
    }

    fn doubts(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Vec<String>> {
        self.energy.doubts(&self.placed(cloud), params)
    }

    fn reads_time(&self) -> bool {
        self.energy.reads_time()
    }
}

/// log ρ of `readings`, as a part of `cloud`.
pub(super) fn log_density(readings: &[Arc<dyn Reading>], cloud: &CloudBatch) -> Tensor<3> {
    let values = readings.iter().map(|reading| reading.log_density()).collect::<Vec<_>>().concat();
    upload_like(values, &cloud.weights)
}

pub(super) fn trail<T>(cloud: &CloudBatch, at: usize, work: impl FnOnce(&mut Trail) -> T) -> T {
    cloud.setting.memory.with(at, work)
}

fn resolution(reading: &dyn Reading) -> Option<f64> {
    reading.lengths()?.iter().copied().reduce(f64::min).map(|shortest| RESOLUTION * shortest)
}

/// d log P / d log ρ, from ∂E/∂log ρ = w·P/ρ as it is and at a density that is `nudge` higher.
fn exponents(plain: &[f64], denser: &[f64], nudge: f64, log_density: &[f64]) -> Result<Arc<[f64]>> {
    let slopes: Vec<f64> = plain.iter().zip(denser).map(|(plain, denser)| plain + (denser - plain) / nudge).collect();
    let scale: f64 = plain.iter().map(|x| x.abs()).sum();
    if slopes.iter().map(|slope| slope.min(0.0)).sum::<f64>() < -1e-2 * scale {
        let worst = (0..slopes.len()).min_by(|&a, &b| slopes[a].total_cmp(&slopes[b])).unwrap_or(0);
        let why = format!(
            "is not convex in the density at rho = {:.3e}: the diffusion runs backward, and has no solution to find",
            log_density[worst].exp()
        );
        return Err(Error::invalid("the energy", why));
    }
    let exponent =
        |(slope, plain): (&f64, &f64)| if *plain == 0.0 { 1.0 } else { (slope / plain).abs().clamp(0.3, 50.0) };
    Ok(slopes.iter().zip(plain).map(exponent).collect())
}
