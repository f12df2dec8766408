//! What a cloud's setting changes in a sum over pairs: the distance on a torus, and the resolution.

use std::sync::Arc;

use crate::error::not_negative;
use crate::{CloudBatch, Error, Result};

/// The default is open space, with particles that are points.
#[derive(Clone, Default)]
pub(super) struct Space {
    /// The widths of the torus.
    pub periods: Option<Arc<[f64]>>,
    /// For each problem, the radius within which the kernel is smoothed. Zero leaves it as it is.
    pub resolution: Option<Arc<[f64]>>,
}

impl Space {
    pub fn of(cloud: &CloudBatch) -> Result<Self> {
        let [batch, _, dim] = cloud.positions.dims();
        let torus = cloud.domain().filter(|domain| domain.is_periodic());
        let periods: Option<Arc<[f64]>> = torus.map(|torus| torus.bounds.widths().collect());
        if let Some(axes) = periods.as_ref().map(|periods| periods.len()).filter(|&axes| axes != dim) {
            return Err(Error::invalid("the box", format!("has {axes} axes, but the cloud has {dim}")));
        }
        let resolution = cloud.setting.resolution.clone();
        if let Some(lengths) = &resolution {
            if lengths.len() != batch {
                let why = format!("is given for {} problems, not {batch}", lengths.len());
                return Err(Error::invalid("the resolution", why));
            }
            lengths.iter().try_for_each(|&length| not_negative("the resolution", length).map(drop))?;
        }
        Ok(Self { periods, resolution: resolution.filter(|lengths| lengths.iter().any(|&length| length > 0.0)) })
    }

    pub fn is_plain(&self) -> bool {
        self.periods.is_none() && self.resolution.is_none()
    }
}

/// The `offset` along `axis` to the nearest image.
#[inline(always)]
pub(super) fn nearest(offset: f64, periods: Option<&[f64]>, axis: usize) -> f64 {
    periods.map_or(offset, |periods| offset - periods[axis] * (offset / periods[axis]).round_ties_even())
}

/// The squared distance from `x` to the nearest image of `y`.
#[inline(always)]
pub(super) fn square(x: &[f64], y: &[f64], periods: Option<&[f64]>) -> f64 {
    x.iter().zip(y).enumerate().map(|(axis, (x, y))| nearest(x - y, periods, axis).powi(2)).sum()
}

/// The range of some points along an axis.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub low: f64,
    pub high: f64,
    /// The width of the torus, if some pair is nearer the other way round it.
    pub period: Option<f64>,
}

impl Side {
    /// The length that a mesh must cover.
    pub fn width(&self) -> f64 {
        self.period.unwrap_or(self.high - self.low)
    }

    /// The largest offset between two of the points.
    pub fn reach(&self) -> f64 {
        self.period.map_or(self.high - self.low, |period| period / 2.0)
    }
}

/// The smallest box around the finite points of all `sets`.
pub(super) fn sides(sets: &[&[f64]], dim: usize, periods: Option<&[f64]>) -> Vec<Side> {
    let side = |axis: usize| {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for point in sets.iter().flat_map(|set| set.chunks_exact(dim)) {
            low = if point[axis] < low { point[axis] } else { low };
            high = if point[axis] > high { point[axis] } else { high };
        }
        Side { low, high, period: periods.map(|periods| periods[axis]).filter(|period| high - low > period / 2.0) }
    };
    (0..dim).map(side).collect()
}

/// No two points of the box are further apart than this.
pub(super) fn span(sides: &[Side]) -> f64 {
    sides.iter().map(|side| side.reach().powi(2)).sum::<f64>().sqrt()
}
