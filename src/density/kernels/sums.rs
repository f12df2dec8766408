//! The vectorised sums over one group's neighbours, with Wendland's C⁴ function f(q) = (1 − q)⁶(1 + 6q + 35q²/3).

use fearless_simd::prelude::*;

use crate::energy::lanes::{Real, splat};

/// −f′(q)/q is this times (1 − q)⁵(1 + 5q).
const SLOPE: f64 = 56.0 / 3.0;

pub(super) fn shape(q: f64) -> f64 {
    (1.0 - q).max(0.0).powi(6) * (1.0 + q * (6.0 + q * (35.0 / 3.0)))
}

/// ∫ f(|x|) dx in `dim` dimensions.
pub(super) fn integral(dim: usize) -> f64 {
    [16.0 / 27.0, std::f64::consts::PI / 9.0, 32.0 * std::f64::consts::PI / 495.0][dim - 1]
}

/// The neighbours of a few targets, in a frame where they are of size 1. The buffers are used again for each group.
pub(super) struct Sources<T, const D: usize> {
    coordinates: [Vec<T>; D],
    weights: Vec<T>,
    /// One number for each source, about the present target.
    scratch: Vec<T>,
    /// What the targets so far have pushed on each source, for each unit of its weight.
    pub pushes: [Vec<T>; D],
}

impl<T: Real, const D: usize> Sources<T, D> {
    pub fn new() -> Self {
        let columns = || std::array::from_fn(|_| Vec::new());
        Self { coordinates: columns(), weights: Vec::new(), scratch: Vec::new(), pushes: columns() }
    }

    /// Makes room for `len` sources, which [`set`](Self::set) then fills. The padding has no weight.
    #[inline(always)]
    pub fn resize<S: Simd>(&mut self, len: usize) {
        let padded = len.next_multiple_of(T::Lanes::<S>::LEN);
        for column in self.coordinates.iter_mut().chain(&mut self.pushes).chain([&mut self.weights, &mut self.scratch])
        {
            column.clear();
            column.resize(padded, T::default());
        }
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, point: [f64; D], weight: f64) {
        self.coordinates.iter_mut().zip(point).for_each(|(column, x)| column[at] = T::of(x));
        self.weights[at] = T::of(weight);
    }

    /// Finds each source's distance from `target`, for [`mass_within`](Self::mass_within).
    #[inline(always)]
    pub fn measure<S: Simd>(&mut self, simd: S, target: [f64; D]) {
        let lanes = T::Lanes::<S>::LEN;
        for at in (0..self.weights.len()).step_by(lanes) {
            let (_, square) = self.offsets(simd, target, at);
            square.sqrt().store_slice(&mut self.scratch[at..at + lanes]);
        }
    }

    /// Σ wⱼ f(rⱼ/h), and its derivative in log h.
    #[inline(always)]
    pub fn mass_within<S: Simd>(&self, simd: S, h: f64) -> (f64, f64) {
        let (lanes, of) = (T::Lanes::<S>::LEN, |value| splat::<S, T>(simd, value));
        let (one, inverse, mut mass, mut growth) = (of(1.0), of(1.0 / h), of(0.0), of(0.0));
        for (r, weight) in self.scratch.chunks_exact(lanes).zip(self.weights.chunks_exact(lanes)) {
            let q = (T::Lanes::<S>::from_slice(simd, r) * inverse).min(one);
            let rest = one - q;
            let square = rest * rest;
            let fifth = square * square * (rest * T::Lanes::<S>::from_slice(simd, weight));
            mass = (fifth * rest).mul_add(q.mul_add(q.mul_add(of(35.0 / 3.0), of(6.0)), one), mass);
            growth = (fifth * (q * q)).mul_add(q.mul_add(of(5.0), one), growth);
        }
        (mass.reduce_sum().as_(), SLOPE * growth.reduce_sum().as_())
    }

    /// The gradient of `factor` · log h in the target. That in the sources is added to [`pushes`](Self::pushes).
    ///
    /// The mass within h stays the same, so δ log h = Σ wⱼ gⱼ (x − xⱼ)·δ(x − xⱼ) / Σ wⱼ gⱼ rⱼ², with g = −f′(q)/q.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, simd: S, target: [f64; D], h: f64, factor: f64) -> [f64; D] {
        let (lanes, of) = (T::Lanes::<S>::LEN, |value| splat::<S, T>(simd, value));
        let (one, inverse, mut pull, mut moment) = (of(1.0), of(1.0 / h), [of(0.0); D], of(0.0));
        for at in (0..self.weights.len()).step_by(lanes) {
            let (offsets, square) = self.offsets(simd, target, at);
            let q = (square.sqrt() * inverse).min(one);
            let rest = one - q;
            let gain = (rest * rest) * (rest * rest) * (rest * q.mul_add(of(5.0), one));
            gain.store_slice(&mut self.scratch[at..at + lanes]);
            let weighted = gain * T::Lanes::<S>::from_slice(simd, &self.weights[at..at + lanes]);
            moment = weighted.mul_add(square, moment);
            (0..D).for_each(|a| pull[a] = weighted.mul_add(offsets[a], pull[a]));
        }
        let scale = 1.0 / moment.reduce_sum().as_();
        // A push that would be subnormal is slow, and lost beside the others anyway.
        if factor.abs() > 1e-20 {
            let strength = of(-factor * scale);
            for at in (0..self.weights.len()).step_by(lanes) {
                let (offsets, _) = self.offsets(simd, target, at);
                let gain = T::Lanes::<S>::from_slice(simd, &self.scratch[at..at + lanes]) * strength;
                for (pushes, offset) in self.pushes.iter_mut().zip(offsets) {
                    let pushes = &mut pushes[at..at + lanes];
                    gain.mul_add(offset, T::Lanes::<S>::from_slice(simd, pushes)).store_slice(pushes);
                }
            }
        }
        pull.map(|sum| sum.reduce_sum().as_() * scale * factor)
    }

    /// x − xⱼ and its squared length, for the vector of sources that starts at `at`.
    #[inline(always)]
    fn offsets<S: Simd>(&self, simd: S, target: [f64; D], at: usize) -> ([T::Lanes<S>; D], T::Lanes<S>) {
        let (mut offsets, mut square) = ([splat::<S, T>(simd, 0.0); D], splat::<S, T>(simd, 0.0));
        for a in 0..D {
            let sources = T::Lanes::<S>::from_slice(simd, &self.coordinates[a][at..at + T::Lanes::<S>::LEN]);
            offsets[a] = splat::<S, T>(simd, target[a]) - sources;
            square = offsets[a].mul_add(offsets[a], square);
        }
        (offsets, square)
    }
}
