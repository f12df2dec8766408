//! The work on a run of leaves: their neighbours, their smoothing lengths, and the gradient of those.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::Particles;
use super::images::Image;
use super::sums::Sources;
use super::tree::Block;
use crate::energy::lanes::Real;

/// Neighbours are sought this much further out than the last length, so that few searches are repeated.
const MARGIN: f64 = 1.06;
/// A leaf that spans more of its shortest length than this is taken a point at a time, which keeps `f32` accurate.
const WIDEST: f64 = 24.0;
/// Enough to find a length from a guess that is wrong by any factor that `f64` can tell.
const ITERATIONS: usize = 80;

/// Targets that share their sources.
struct Group<const D: usize> {
    targets: Range<usize>,
    centre: [f64; D],
    reach: f64,
    /// The group's part of [`Patch::runs`].
    runs: Range<usize>,
}

#[derive(Default)]
pub(super) struct Patch<const D: usize> {
    groups: Vec<Group<D>>,
    /// A copy of the cloud, and the part of `sources` that is seen in it.
    runs: Vec<(Image<D>, Range<usize>)>,
    /// Places in the tree.
    sources: Vec<u32>,
    /// h for each target. It is NaN where the mass of a whole kernel lies in one point.
    pub lengths: Vec<f64>,
}

impl<const D: usize> Patch<D> {
    #[inline(always)]
    pub fn new<S: Simd, T: Real>(simd: S, cloud: &Particles<D>, leaves: Range<usize>, guesses: &[f64]) -> Self {
        let (mut patch, mut sources) = (Self::default(), Sources::<T, D>::new());
        let mut pending: Vec<_> = leaves.rev().map(|leaf| cloud.tree.leaf(leaf)).collect();
        while let Some(targets) = pending.pop() {
            if !patch.add(simd, cloud, &mut sources, targets.clone(), guesses) {
                pending.extend(targets.rev().map(|target| target..target + 1));
            }
        }
        patch
    }

    /// Solves for the lengths of `targets` as one group, unless they are too unlike for that.
    #[inline(always)]
    fn add<S: Simd, T: Real>(
        &mut self,
        simd: S,
        cloud: &Particles<D>,
        sources: &mut Sources<T, D>,
        targets: Range<usize>,
        guesses: &[f64],
    ) -> bool {
        let block = Block::around(cloud.tree.points[targets.clone()].iter().copied());
        let (first, first_run, first_source) = (self.lengths.len(), self.runs.len(), self.sources.len());
        self.lengths.extend(&guesses[targets.clone()]);
        for attempt in 0..=ITERATIONS {
            let (least, most) = extremes(&self.lengths[first..]);
            self.runs.truncate(first_run);
            self.sources.truncate(first_source);
            if targets.len() > 1 && block.diagonal() + most > WIDEST * least {
                self.lengths.truncate(first);
                return false;
            }
            self.search(cloud, &block, most * MARGIN);
            let runs = first_run..self.runs.len();
            let group = Group { targets: targets.clone(), centre: block.centre(), reach: most * MARGIN, runs };
            self.gather::<S, T>(cloud, &group, sources);
            let mut is_done = true;
            for (target, length) in targets.clone().zip(&mut self.lengths[first..]) {
                sources.measure(simd, group.local(&cloud.tree.points[target]));
                let (found, is_root) = solve(simd, sources, cloud.kernel_mass(target), *length / group.reach);
                (*length, is_done) = (found * group.reach, is_done && is_root);
            }
            if is_done || attempt == ITERATIONS || extremes(&self.lengths[first..]).0 < 1e-100 {
                self.lengths[first..].iter_mut().filter(|_| !is_done).for_each(|length| *length = f64::NAN);
                self.groups.push(group);
                break;
            }
        }
        true
    }

    #[inline(always)]
    fn search(&mut self, cloud: &Particles<D>, block: &Block<D>, reach: f64) {
        for image in Image::near(cloud.domain.as_ref(), block, reach) {
            let (wanted, start) = (image.source(block), self.sources.len());
            let visit = |places: Range<usize>| {
                // Every place is written and only the near ones are kept, as a branch here would be guessed wrong.
                let mut end = self.sources.len();
                self.sources.resize(end + places.len(), 0);
                for (point, place) in cloud.tree.points[places.clone()].iter().zip(places) {
                    self.sources[end] = place as u32;
                    end += usize::from(wanted.gap(&Block(*point, *point)) <= reach * reach);
                }
                self.sources.truncate(end);
            };
            cloud.tree.near(&wanted, |_| reach, visit);
            self.runs.push((image, start..self.sources.len()));
        }
    }

    #[inline(always)]
    fn gather<S: Simd, T: Real>(&self, cloud: &Particles<D>, group: &Group<D>, sources: &mut Sources<T, D>) {
        let runs = &self.runs[group.runs.clone()];
        sources.resize::<S>(runs.iter().map(|(_, run)| run.len()).sum());
        for (image, run) in runs {
            for (at, &place) in (run.start - runs[0].1.start..).zip(&self.sources[run.clone()]) {
                let weight = cloud.weights[place as usize];
                let point = group.local(&image.of(&cloud.tree.points[place as usize]));
                sources.set(at, point, if weight > 1e-15 { weight } else { 0.0 });
            }
        }
    }

    /// The terms of the gradient of Σ `factors`ᵢ · log hᵢ, each with its place in the tree.
    #[inline(always)]
    pub fn gradient<S: Simd, T: Real>(&self, simd: S, cloud: &Particles<D>, factors: &[f64]) -> Vec<(u32, [f64; D])> {
        let (mut sources, mut lengths) = (Sources::<T, D>::new(), self.lengths.iter());
        let mut terms = Vec::with_capacity(self.sources.len() + self.lengths.len());
        for group in &self.groups {
            self.gather::<S, T>(cloud, group, &mut sources);
            let size = factors[group.targets.clone()].iter().fold(f64::MIN_POSITIVE, |size, x| size.max(x.abs()));
            let unit = size / group.reach;
            for (target, length) in group.targets.clone().zip(&mut lengths) {
                let point = group.local(&cloud.tree.points[target]);
                let pull = sources.push(simd, point, length / group.reach, factors[target] / size);
                terms.push((target as u32, pull.map(|x| x * unit)));
            }
            let runs = &self.runs[group.runs.clone()];
            for (image, run) in runs {
                terms.extend((run.start - runs[0].1.start..).zip(&self.sources[run.clone()]).map(|(at, &place)| {
                    let scale = unit * cloud.weights[place as usize];
                    (place, std::array::from_fn(|a| sources.pushes[a][at].as_() * scale * image.sign[a]))
                }));
            }
        }
        terms
    }
}

impl<const D: usize> Group<D> {
    #[inline(always)]
    fn local(&self, point: &[f64; D]) -> [f64; D] {
        let inverse = 1.0 / self.reach;
        std::array::from_fn(|a| (point[a] - self.centre[a]) * inverse)
    }
}

fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, 0.0), |(least, most), &value| (least.min(value), most.max(value)))
}

/// The h within which `sources` have the mass `wanted`, by Newton's method on logarithms, and whether that is it.
///
/// It is only a better guess if it lies beyond the sources' reach of 1, or so far inside that rounding shows.
#[inline(always)]
fn solve<S: Simd, T: Real, const D: usize>(simd: S, sources: &Sources<T, D>, wanted: f64, mut h: f64) -> (f64, bool) {
    // The error after a correction is about its square, which is then rounding.
    let enough = if T::FRACTION < 52 { 4e-4 } else { 1e-7 };
    let (mut low, mut high) = (0.0, f64::INFINITY);
    for _ in 0..ITERATIONS {
        let (mass, growth) = sources.mass_within(simd, h);
        *(if mass < wanted { &mut low } else { &mut high }) = h;
        let (excess, power) = (wanted / mass - 1.0, mass / growth);
        let factor = match excess.abs() < 0.2 && power < 2.0 {
            true => 1.0 + power * excess * (1.0 + (power - 1.0) * excess / 2.0),
            false => (excess + 1.0).powf(power).clamp(0.5, 2.0),
        };
        let next = h * factor;
        if (factor - 1.0).abs() < enough {
            return (next, next <= 1.0);
        }
        h = if low < next && next < high { next } else { (low.max(h / 4.0) * high.min(h * 4.0)).sqrt() };
        if !(0.25 / WIDEST..=1.0).contains(&h) {
            break;
        }
    }
    (h, false)
}
