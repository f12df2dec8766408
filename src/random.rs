//! Seeded random numbers.

use std::convert::Infallible;

use rand::{RngExt, SeedableRng, TryRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// A stream of random numbers, the same on every machine. It is also a generator for the `rand` crate.
#[derive(Clone, Debug)]
pub struct Random(ChaCha8Rng);

impl Random {
    /// The stream of `seed`.
    pub fn new(seed: u64) -> Self {
        Self::keyed(seed, 0, 0)
    }

    /// A stream for one use of one purpose. A resumed run needs only the counter to find it again.
    pub(crate) fn keyed(seed: u64, purpose: u64, counter: u64) -> Self {
        let mut key = [0; 32];
        for (part, word) in key.chunks_exact_mut(8).zip([seed, purpose, counter]) {
            part.copy_from_slice(&word.to_le_bytes());
        }
        Self(ChaCha8Rng::from_seed(key))
    }

    /// Uniform between `low` and `high`.
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// Between the positive numbers `low` and `high`, with a uniform logarithm.
    pub fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// Uniform among `0..len`, or 0 if that is empty.
    pub fn index(&mut self, len: usize) -> usize {
        self.0.random_range(0..len.max(1))
    }

    /// `len` indices drawn by `weights`, one from each stretch of equal weight.
    pub(crate) fn stratified(&mut self, weights: &[f64], len: usize) -> Vec<usize> {
        let shares = Shares::new(weights.iter().copied());
        (0..len).map(|at| shares.pick((at as f64 + self.uniform(0.0, 1.0)) / len as f64)).collect()
    }

    /// `len` points of the open unit cube, one after another, spread more evenly than independent ones.
    ///
    /// They are a scrambled Sobol sequence, which starts afresh after 65,536 points or 256 coordinates.
    pub fn even_points(&mut self, len: usize, dim: usize) -> Vec<f64> {
        const RUN: usize = 1 << 16;
        const AXES: usize = sobol_burley::NUM_DIMENSIONS as usize;
        let seed: u32 = self.0.random();
        let mut coordinate = |point: usize, axis: usize| {
            let block = seed.wrapping_add((point / RUN + RUN * (axis / AXES)) as u32);
            let coarse = sobol_burley::sample((point % RUN) as u32, (axis % AXES) as u32, block);
            // The sequence has 23 bits. The rest are filled in, which also keeps clear of 0 and 1.
            f64::from(coarse) + self.uniform(0.01, 0.99) / f64::from(1 << 23)
        };
        (0..len * dim).map(|at| coordinate(at / dim, at % dim).min(1.0 - f64::EPSILON)).collect()
    }
}

impl TryRng for Random {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

/// The running sum of one or more weights, to draw by.
pub(crate) struct Shares(Vec<f64>);

impl Shares {
    pub fn new(weights: impl Iterator<Item = f64>) -> Self {
        let add = |sum: &mut f64, weight: f64| {
            *sum += weight;
            Some(*sum)
        };
        Self(weights.scan(0.0, add).collect())
    }

    /// The index whose stretch holds the share `unit` of the whole.
    pub fn pick(&self, unit: f64) -> usize {
        let last = self.0.len() - 1;
        self.0.partition_point(|&sum| sum <= unit * self.0[last]).min(last)
    }
}
