//! ρ read off the neighbours, as in smoothed particle hydrodynamics.

mod field;
mod images;
mod neighbours;
mod patch;
mod sums;
mod tree;

use std::any::Any;
use std::collections::HashMap;

use self::neighbours::{Neighbours, Particles};
use super::{Density, Reading};
use crate::{Cloud, Domain, Error, Random, Result};

/// The neighbours in one, two and three dimensions. More smooth the particles' disorder away, and the density too.
const NEIGHBOURS: [usize; 3] = [10, 30, 70];

/// ρᵢ = Σⱼ wⱼ k(|xᵢ − xⱼ|/hᵢ)/hᵢᵈ in one to three dimensions, for Wendland's C⁴ kernel k.
///
/// Each hᵢ is solved for, so that its ball holds the mass of a set number of particles, and forces include its
/// gradient. Walls mirror the particles, and a torus repeats them. The cloud needs no density of its own, and may have
/// any weights. Time is N log N, on the CPU.
///
/// ```
/// use proxflow::{Jko, Problem, Random, Solver, data::starts, density::Kernels, energy::Entropy};
///
/// let heat = Jko::new(Entropy).density(Kernels::new());
/// let start = starts::rectangle(&[-1.0], &[1.0], 256, &mut Random::new(0))?;
/// let end = proxflow::evolve(&heat, &Solver::new(), &Problem::new(start, 0.01), 10)?.remove(10);
/// // The variance grows by 2t.
/// assert!((end.radius().powi(2) - (1.0 / 3.0 + 0.2)).abs() < 0.01);
/// # Ok::<(), proxflow::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Kernels {
    neighbours: Option<usize>,
}

impl Kernels {
    /// Kernels of 10, 30 or 70 neighbours in one, two or three dimensions.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how many particles a kernel holds.
    #[must_use]
    pub fn neighbours(self, count: usize) -> Self {
        Self { neighbours: Some(count) }
    }

    /// The default number of neighbours; `None` in a dimension that kernels do not serve.
    pub(crate) fn usual_neighbours(dim: usize) -> Option<usize> {
        NEIGHBOURS.get(dim.checked_sub(1)?).copied()
    }

    /// `cloud` with its coincident particles spread over the room around them, and how many those were.
    ///
    /// No force parts particles that coincide, as those of rounded data do.
    pub fn spread(&self, cloud: &Cloud, domain: Option<&Domain>) -> Result<(Cloud, usize)> {
        let (dim, mut places, mut distinct, mut counts) = (cloud.dim(), HashMap::new(), Vec::<f64>::new(), Vec::new());
        let place = |point: &[f64]| {
            let key: [u64; 3] = std::array::from_fn(|a| point.get(a).map_or(0, |x| (x + 0.0).to_bits()));
            let place = *places.entry(key).or_insert_with(|| {
                distinct.extend(point);
                counts.push(0);
                counts.len() - 1
            });
            counts[place] += 1;
            place
        };
        let members: Vec<usize> = cloud.points().map(place).collect();
        if counts.len() == cloud.len() {
            return Ok((cloud.clone(), 0));
        }
        let merged = Cloud::new(dim, &distinct)?;
        let reading = self.read(&merged, domain, None).map_err(|_| {
            let why = format!("has only {} distinct points, too few to read a density off", counts.len());
            Error::invalid("the cloud", why)
        })?;
        let (mut spread, mut random, mut moved) = (cloud.clone(), Random::new(0), 0);
        for (point, &place) in spread.positions.chunks_exact_mut(dim).zip(&members).filter(|(_, at)| counts[**at] > 1) {
            let room = (-(reading.log_density()[place] + (counts.len() as f64).ln()) / dim as f64).exp();
            point.iter_mut().for_each(|x| *x += room * random.uniform(-0.5, 0.5));
            moved += 1;
        }
        domain.inspect(|domain| domain.confine(&mut spread.positions));
        Ok((spread, moved))
    }

    fn read_in<const D: usize>(
        &self,
        cloud: &Cloud,
        domain: Option<&Domain>,
        before: Option<&dyn Reading>,
    ) -> Result<Box<dyn Reading>> {
        let count = self.neighbours.unwrap_or(NEIGHBOURS[D - 1]) as f64;
        let before = before.and_then(|before| (before as &dyn Any).downcast_ref::<Neighbours<D>>());
        Ok(Box::new(Neighbours::<D>::new(cloud, domain, count, before)?))
    }
}

impl Density for Kernels {
    fn read(&self, cloud: &Cloud, domain: Option<&Domain>, before: Option<&dyn Reading>) -> Result<Box<dyn Reading>> {
        domain.map(|domain| domain.check(cloud.dim())).transpose()?;
        match cloud.dim() {
            1 => self.read_in::<1>(cloud, domain, before),
            2 => self.read_in::<2>(cloud, domain, before),
            3 => self.read_in::<3>(cloud, domain, before),
            dim => Err(Error::invalid("a density by kernels", format!("is for one to three dimensions, not {dim}"))),
        }
    }
}
