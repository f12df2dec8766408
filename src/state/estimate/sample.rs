//! The points that a fit sees, in units that suit it.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Cloud, Error, Gaussian, Result};

/// An origin and a length for each axis, so that a fit does not depend on the cloud's place or units.
pub(super) struct Units {
    origin: DVector<f64>,
    lengths: DVector<f64>,
}

impl Units {
    pub fn of(cloud: &Cloud) -> Result<Self> {
        let massive = || cloud.points().zip(cloud.weights()).filter(|(_, weight)| **weight > 0.0);
        let count = massive().count();
        // One of the points, and not their mean, so that a constant coordinate becomes exactly zero.
        let heaviest = massive().max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| count > cloud.dim());
        let origin = DVector::from_column_slice(heaviest.ok_or_else(|| flat(cloud.dim()))?.0);
        let (mean, mass) = (cloud.mean(), cloud.mass());
        let spread = |axis: usize| massive().map(|(x, w)| w / mass * (x[axis] - mean[axis]).abs()).sum::<f64>();
        let lengths = DVector::from_fn(cloud.dim(), |axis, _| spread(axis));
        if lengths.iter().all(|length| length.is_normal()) {
            Ok(Self { origin, lengths })
        } else {
            Err(flat(cloud.dim()))
        }
    }

    /// `part` in the cloud's own coordinates.
    pub fn restore(&self, part: Gaussian) -> Gaussian {
        let dim = self.origin.len();
        Gaussian {
            mean: &self.origin + part.mean.component_mul(&self.lengths),
            factor: DMatrix::from_fn(dim, dim, |row, column| part.factor[(row, column)] * self.lengths[row]),
            whitening: DMatrix::from_fn(dim, dim, |row, column| part.whitening[(row, column)] / self.lengths[column]),
        }
    }
}

pub(super) fn flat(dim: usize) -> Error {
    let why = format!("has no density to estimate: its points with weight do not span its {dim}-dimensional space");
    Error::invalid("the cloud", why)
}

/// Weighted points.
pub(super) struct Sample {
    /// A row for each point, so that the arithmetic runs along columns.
    pub points: DMatrix<f64>,
    /// Scaled to sum to (Σw)²/Σw², the number of equal points that would say as much.
    pub counts: DVector<f64>,
    /// Zeros if the cloud carries none.
    pub log_density: DVector<f64>,
}

impl Sample {
    /// The points of `cloud` that have weight, or `most` draws from them if it is larger.
    pub fn of(cloud: &Cloud, units: &Units, most: usize) -> Self {
        let mass = cloud.mass();
        let shares = cloud.weights().iter().map(|weight| weight / mass);
        let weights: Vec<f64> = if cloud.len() > most { draw(shares, most) } else { shares.collect() };
        let rows: Vec<usize> = (0..cloud.len()).filter(|&row| weights[row] > 0.0).collect();
        let coordinate = |row: usize, axis: usize| {
            (cloud.positions()[rows[row] * cloud.dim() + axis] - units.origin[axis]) / units.lengths[axis]
        };
        let column = |values: &[f64]| DVector::from_fn(rows.len(), |row, _| values[rows[row]]);
        let weights = column(&weights);
        Self {
            points: DMatrix::from_fn(rows.len(), cloud.dim(), coordinate),
            counts: &weights * (weights.sum() / weights.norm_squared()),
            log_density: cloud.log_density().map_or_else(|| DVector::zeros(rows.len()), column),
        }
    }

    /// The points that have more than a trace of `shares`, counted in proportion.
    pub fn part(&self, shares: &DVector<f64>) -> Self {
        let rows: Vec<usize> = (0..shares.len()).filter(|&row| shares[row] > 0.01).collect();
        Self {
            points: self.points.select_rows(&rows),
            counts: self.counts.component_mul(shares).select_rows(&rows),
            log_density: self.log_density.select_rows(&rows),
        }
    }

    pub fn dim(&self) -> usize {
        self.points.ncols()
    }

    /// L⁻¹(x − μ) for each point.
    pub fn whitened(&self, part: &Gaussian) -> DMatrix<f64> {
        let mut whitened = DMatrix::zeros(self.points.nrows(), self.dim());
        let shift = &part.whitening * &part.mean;
        for (axis, mut column) in whitened.column_iter_mut().enumerate() {
            column.fill(-shift[axis]);
            (0..=axis).for_each(|other| column.axpy(part.whitening[(axis, other)], &self.points.column(other), 1.0));
        }
        whitened
    }

    /// log q at each point, and each component's share of q there.
    pub fn evaluate(&self, parts: &[(f64, Gaussian)]) -> (DVector<f64>, Vec<DVector<f64>>) {
        let term = |(weight, part): &(f64, Gaussian)| {
            let mut term = DVector::from_element(self.points.nrows(), weight.ln() + part.log_peak());
            self.whitened(part).column_iter().for_each(|z| term.zip_apply(&z, |term, z| *term -= 0.5 * z * z));
            term
        };
        let mut shares: Vec<DVector<f64>> = parts.iter().map(term).collect();
        let top = shares.iter().fold(shares[0].clone(), |top, term| top.zip_map(term, f64::max));
        let mut total = DVector::zeros(top.len());
        for share in &mut shares {
            // Most terms are negligible, and the exponential is most of the cost.
            share.zip_apply(&top, |term, top| *term = if *term - top < -36.0 { 0.0 } else { (*term - top).exp() });
            total += &*share;
        }
        shares.iter_mut().for_each(|share| share.component_div_assign(&total));
        (top + total.map(f64::ln), shares)
    }

    /// Σ nᵢ log q(xᵢ).
    pub fn likelihood(&self, parts: &[(f64, Gaussian)]) -> f64 {
        self.evaluate(parts).0.dot(&self.counts)
    }
}

/// How often each point is hit by one draw from each of `count` equal stretches of the mass.
fn draw(shares: impl Iterator<Item = f64>, count: usize) -> Vec<f64> {
    // A fixed stride would fall into step with the rows of a grid.
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut marks = (0..count).map(|stretch| (stretch as f64 + rng.random::<f64>()) / count as f64).peekable();
    let mut reached = 0.0;
    let hits = |share| {
        reached += share;
        std::iter::from_fn(|| marks.next_if(|mark| *mark < reached)).count() as f64
    };
    shares.map(hits).collect()
}

/// The count, mean and covariance of the rows of `points`.
pub(super) fn moments(points: &DMatrix<f64>, counts: &DVector<f64>) -> (f64, DVector<f64>, DMatrix<f64>) {
    let (count, dim) = (counts.sum(), points.ncols());
    let mean = points.tr_mul(counts) / count;
    let mut centred = points.clone();
    centred.column_iter_mut().zip(&mean).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
    let mut covariance = DMatrix::zeros(dim, dim);
    for row in 0..dim {
        let weighted = centred.column(row).component_mul(counts);
        (0..=row).for_each(|column| covariance[(row, column)] = weighted.dot(&centred.column(column)) / count);
    }
    covariance.fill_upper_triangle_with_lower_triangle();
    (count, mean, covariance)
}
