//! The particles that a part answers for.

use nalgebra::{DMatrix, DVector};

use crate::Cloud;

/// A particle with less of its mass than this in a part is left out of that part's fit.
const TRACE: f64 = 1e-4;

#[derive(Clone)]
pub(super) struct Sample {
    /// A column for each point.
    pub points: DMatrix<f64>,
    /// The weights, scaled so that the cloud's sum to (Σw)²/Σw², the number of equal points that would say as much.
    pub counts: Vec<f64>,
    /// Each point's place in the cloud.
    pub places: Vec<usize>,
    /// The mass of one count.
    pub unit: f64,
}

impl Sample {
    pub fn of(cloud: &Cloud) -> Self {
        let mass = cloud.mass();
        let unit = cloud.weights().iter().map(|weight| weight * (weight / mass)).sum::<f64>();
        Self {
            points: DMatrix::from_column_slice(cloud.dim(), cloud.len(), cloud.positions()),
            counts: cloud.weights().iter().map(|weight| weight / unit).collect(),
            places: (0..cloud.len()).collect(),
            unit,
        }
    }

    /// The points that have more than a trace of `shares`, counted in proportion.
    pub fn part<'a>(&self, shares: impl IntoIterator<Item = &'a f64>) -> Self {
        let kept = shares.into_iter().enumerate().filter(|(_, share)| **share > TRACE);
        let (chosen, counts): (Vec<_>, Vec<_>) = kept.map(|(at, share)| (at, self.counts[at] * share)).unzip();
        let places = chosen.iter().map(|&at| self.places[at]).collect();
        Self { points: columns(&self.points, &chosen), counts, places, unit: self.unit }
    }

    /// About `most` of the points, if there are more.
    pub fn thinned(self, most: usize) -> Self {
        let (len, mut random) = (self.counts.len(), crate::Random::new(0));
        if len <= most {
            return self;
        }
        self.part(&(0..len).map(|_| f64::from(random.index(len) < most)).collect::<Vec<_>>())
    }

    pub fn count(&self) -> f64 {
        self.counts.iter().sum()
    }

    /// Whether each point is held out. A hash decides, as well-spread points alternate between the sides of a cloud.
    pub fn held_out(&self) -> impl Iterator<Item = bool> {
        let mix = |x: u64| (x ^ (x >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        self.places.iter().map(move |&place| mix(mix(place as u64 + 1)) >> 63 == 1)
    }

    /// The mean of `left`·`right`ᵀ, where both have a column for each point.
    pub fn product(&self, left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
        let (mut weighted, count) = (right.transpose(), self.count());
        for column in weighted.as_mut_slice().chunks_exact_mut(self.counts.len().max(1)) {
            column.iter_mut().zip(&self.counts).for_each(|(x, own)| *x *= own / count);
        }
        left * weighted
    }

    /// The mean of `columns`, and what they are without it.
    pub fn centred(&self, columns: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let mean = columns * DVector::from_column_slice(&self.counts) / self.count();
        let rest = shifted(columns.clone(), &-&mean);
        (mean, rest)
    }
}

/// `columns`, each plus `shift`.
pub(super) fn shifted(mut columns: DMatrix<f64>, shift: &DVector<f64>) -> DMatrix<f64> {
    for column in columns.as_mut_slice().chunks_exact_mut(shift.len()) {
        column.iter_mut().zip(shift.as_slice()).for_each(|(x, shift)| *x += shift);
    }
    columns
}

pub(super) fn columns(all: &DMatrix<f64>, chosen: &[usize]) -> DMatrix<f64> {
    let (rows, mut values) = (all.nrows(), Vec::with_capacity(all.nrows() * chosen.len()));
    chosen.iter().for_each(|at| values.extend_from_slice(&all.as_slice()[at * rows..][..rows]));
    DMatrix::from_vec(rows, chosen.len(), values)
}
