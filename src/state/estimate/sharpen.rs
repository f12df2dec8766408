//! Fits a mixture to known values of the density, by Levenberg-Marquardt.

use nalgebra::{DMatrix, DVector};

use super::sample::Sample;
use super::{Parts, parameters};
use crate::Gaussian;

/// An iteration costs the square of this for each point.
const MOST_PARAMETERS: usize = 600;
/// A mean square error in log ρ that no further component could usefully lower.
const EXACT: f64 = 1e-12;

/// The best fit to `values` from any of `starts`, among those that `points` find about as likely as `likeliest`.
pub(super) fn best(starts: &[Parts], likeliest: &Parts, values: &Sample, points: &Sample) -> Option<Parts> {
    let (size, count) = (parameters(values.dim()), values.counts.sum());
    // Even the true density trails the likeliest fit, by half a χ² with a degree of freedom for each parameter.
    // A flat density is matched best by a huge Gaussian, which trails by far more.
    let freedom = (size * likeliest.len()) as f64;
    let least = points.likelihood(likeliest) - freedom - 10.0;
    let mut best: Option<(f64, Parts)> = None;
    for start in starts.iter().take_while(|start| size * start.len() <= MOST_PARAMETERS.min(count as usize / 2)) {
        let (mut parts, error) = descend(values, start.clone());
        let total: f64 = parts.iter().map(|part| part.0).sum();
        parts.iter_mut().for_each(|part| part.0 /= total);
        let score = count * error.max(EXACT).ln() + (size * parts.len()) as f64 * count.ln();
        let is_sound = parts.iter().all(|part| part.0 > 0.0) && points.likelihood(&parts) >= least;
        if is_sound && best.as_ref().is_none_or(|best| score < best.0) {
            best = Some((score, parts));
            if error < EXACT {
                break;
            }
        }
    }
    best.map(|(_, parts)| parts)
}

/// Lowers the weighted variance of log q − log ρ, and returns it too.
fn descend(values: &Sample, mut parts: Parts) -> (Parts, f64) {
    let weights = &values.counts / values.counts.sum();
    let roots = weights.map(f64::sqrt);
    let scaled = |column: DVector<f64>| column.add_scalar(-column.dot(&weights)).component_mul(&roots);
    let residual = |parts: &Parts| scaled(values.evaluate(parts).0 - &values.log_density);
    let (mut now, mut damping) = (residual(&parts), 1e-4);
    for _ in 0..60 {
        let jacobian = DMatrix::from_columns(&derivatives(values, &parts).into_iter().map(scaled).collect::<Vec<_>>());
        let (normal, slope) = (jacobian.transpose() * &jacobian, jacobian.tr_mul(&now));
        let before = now.norm_squared();
        while damping < 1e3 {
            let damped = &normal + DMatrix::identity(slope.len(), slope.len()) * damping;
            let trial = damped.cholesky().and_then(|solver| moved(&parts, &-solver.solve(&slope)));
            match trial.map(|trial| (residual(&trial), trial)) {
                Some(better) if better.0.norm_squared() < before => {
                    ((now, parts), damping) = (better, (damping / 5.0).max(1e-14));
                    break;
                }
                _ => damping *= 5.0,
            }
        }
        if now.norm_squared() > 0.998 * before || before < EXACT * EXACT {
            break;
        }
    }
    (parts, now.norm_squared())
}

/// The derivatives of log q. With z = L⁻¹(x − μ), a component moves by its log-weight, by z → z − s, and by
/// z → (I + T)z for a lower triangular T. These are of one size however narrow the component is.
fn derivatives(values: &Sample, parts: &Parts) -> Vec<DVector<f64>> {
    let mut columns = Vec::new();
    for ((_, part), share) in parts.iter().zip(values.evaluate(parts).1) {
        let z = values.whitened(part);
        columns.push(share.clone());
        columns.extend(z.column_iter().map(|z| z.component_mul(&share)));
        columns.extend(triangle(values.dim()).map(|(row, column)| {
            share.zip_zip_map(&z.column(row), &z.column(column), |share, a, b| {
                share * (f64::from(row == column) - a * b)
            })
        }));
    }
    columns
}

/// `parts` after a `step` in the order of [`derivatives`].
fn moved(parts: &Parts, step: &DVector<f64>) -> Option<Parts> {
    let dim = parts[0].1.mean.len();
    let part = |((weight, part), step): (&(f64, Gaussian), &[f64])| {
        let mut stretch = DMatrix::zeros(dim, dim);
        for ((row, column), &entry) in triangle(dim).zip(&step[1 + dim..]) {
            stretch[(row, column)] = if row == column { entry.exp() } else { entry };
        }
        let whitening = stretch * &part.whitening;
        let factor = whitening.solve_lower_triangular(&DMatrix::identity(dim, dim))?;
        let mean = &part.mean + &part.factor * DVector::from_column_slice(&step[1..=dim]);
        Some((weight * step[0].exp(), Gaussian { mean, factor, whitening }))
    };
    parts.iter().zip(step.as_slice().chunks(parameters(dim))).map(part).collect()
}

fn triangle(dim: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..dim).flat_map(|row| (0..=row).map(move |column| (row, column)))
}
