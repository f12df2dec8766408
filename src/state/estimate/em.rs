//! Expectation-maximisation, from one component upward.

use nalgebra::{DMatrix, DVector};

use super::sample::{Sample, flat, moments};
use super::{Parts, parameters};
use crate::{Gaussian, Result};

const MOST_COMPONENTS: usize = 24;
/// How many splits in a row may fail to pay. Symmetric shapes gain nothing from the first few.
const PATIENCE: usize = 3;

/// Fits of 1, 2, … components, and the index of the best by the Bayesian information criterion.
pub(super) fn grow(sample: &Sample) -> Result<(Vec<Parts>, usize)> {
    let (count, mean, covariance) = moments(&sample.points, &sample.counts);
    // Rounding alone leaves a flat cloud some thickness.
    let is_thick = exceeds(&covariance, &DMatrix::from_diagonal(&(covariance.diagonal() * 1e-12)));
    let whole = Gaussian::new(mean.as_slice(), covariance.as_slice()).ok().filter(|_| is_thick);
    let mut fits = vec![vec![(1.0, whole.ok_or_else(|| flat(sample.dim()))?)]];
    let size = parameters(sample.dim()) as f64;
    let most = MOST_COMPONENTS.min((count / size) as usize);
    let (mut best, mut best_score) = (0, sample.likelihood(&fits[0]));
    while fits.len() < most && fits.len() <= best + PATIENCE {
        let mut splits = splits(sample, &fits[fits.len() - 1]).into_iter().take(3);
        let Some((parts, likelihood)) = splits.find_map(|parts| converge(sample, parts, 60)) else { break };
        let score = likelihood - 0.5 * size * count.ln() * fits.len() as f64;
        if score > best_score {
            (best, best_score) = (fits.len(), score);
        }
        fits.push(parts);
    }
    Ok((fits, best))
}

/// The fit after at most `iterations`, and its log-likelihood; `None` if a component collapses.
pub(super) fn converge(sample: &Sample, mut parts: Parts, iterations: usize) -> Option<(Parts, f64)> {
    let mut before = f64::NEG_INFINITY;
    for _ in 0..iterations {
        let (log_q, shares) = sample.evaluate(&parts);
        let likelihood = log_q.dot(&sample.counts);
        // Sampling noise moves the log-likelihood by several units.
        if (likelihood - before).abs() < 0.02 {
            return Some((parts, likelihood));
        }
        (parts, before) = (maximise(sample, &shares)?, likelihood);
    }
    let likelihood = sample.likelihood(&parts);
    Some((parts, likelihood))
}

fn maximise(sample: &Sample, shares: &[DVector<f64>]) -> Option<Parts> {
    let (total, dim) = (sample.counts.sum(), sample.dim());
    let all: Vec<_> = shares.iter().map(|share| moments(&sample.points, &sample.counts.component_mul(share))).collect();
    let pooled: DMatrix<f64> = all.iter().map(|(count, _, covariance)| covariance * (count / total)).sum();
    let part = |(count, mean, covariance): (f64, DVector<f64>, DMatrix<f64>)| {
        // A few points borrow the others' width. Many points with no width are repeated or rounded values.
        let ridge = &pooled * ((dim + 1) as f64 / count).powi(2).min(1.0);
        if count > 2.0 * (dim + 2) as f64
            && !exceeds(&covariance, &(&ridge * 1e-4 + DMatrix::identity(dim, dim) * 1e-20))
        {
            return None;
        }
        Some((count / total, Gaussian::new(mean.as_slice(), (covariance + ridge).as_slice()).ok()?))
    };
    all.into_iter().map(part).collect()
}

fn exceeds(matrix: &DMatrix<f64>, bound: &DMatrix<f64>) -> bool {
    (matrix - bound).cholesky().is_some()
}

/// The ways to replace one of `parts` by two, the most promising first.
fn splits(sample: &Sample, parts: &Parts) -> Vec<Parts> {
    let mut found = Vec::new();
    for (at, ((weight, part), shares)) in parts.iter().zip(sample.evaluate(parts).1).enumerate() {
        let own = sample.part(&shares);
        if own.counts.sum() < parameters(own.dim()) as f64 {
            continue;
        }
        let unsplit = own.likelihood(&[(1.0, part.clone())]);
        for side in cuts(&own, part) {
            let halves = [1.0, -1.0].map(|sign| side.map(|side| if sign * side > 0.0 { 1.0 } else { 0.0 }));
            if let Some((pair, likelihood)) = maximise(&own, &halves).and_then(|pair| converge(&own, pair, 8)) {
                let mut parts = parts.clone();
                parts.splice(at..=at, pair.into_iter().map(|(share, half)| (weight * share, half)));
                found.push((likelihood - unsplit, parts));
            }
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|(_, parts)| parts).collect()
}

/// Functions whose sign divides a component's points.
///
/// They cut across its longest axis, across the direction of least kurtosis, along which two equal clusters lie, across
/// the direction of its skew, along which unequal ones lie, and between its core and its tails.
fn cuts(own: &Sample, part: &Gaussian) -> [DVector<f64>; 4] {
    let whitened = own.whitened(part);
    let squares = whitened.map(|z| z * z).column_sum();
    let (_, skew, spread) = moments(&whitened, &own.counts.component_mul(&squares));
    let lowest = |matrix: DMatrix<f64>| {
        let eigen = matrix.try_symmetric_eigen(1e-12, 10_000);
        eigen.map_or_else(|| skew.clone(), |eigen| eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned())
    };
    let longest = lowest(-part.factor.tr_mul(&part.factor));
    let flattest = lowest(spread + &skew * skew.transpose());
    [&whitened * longest, &whitened * flattest, &whitened * &skew, squares.add_scalar(-(own.dim() as f64))]
}
