//! Learning rates over time.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The learning rate at each update.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Schedule {
    /// One rate throughout.
    Constant {
        /// The rate.
        rate: f64,
    },
    /// A straight rise to `peak`, then half a cosine down to `end` at the last update.
    Cosine {
        /// The highest rate.
        peak: f64,
        /// The last rate.
        end: f64,
        /// The updates that the rise takes.
        #[serde(default)]
        ramp: usize,
    },
    /// Straight lines between knots, and level beyond the first and the last.
    Piecewise {
        /// Pairs of an update and its rate, in order.
        knots: Vec<(usize, f64)>,
    },
}

impl Schedule {
    /// The rate after `done` of `total` updates.
    pub fn rate(&self, done: usize, total: usize) -> f64 {
        match *self {
            Self::Constant { rate } => rate,
            Self::Cosine { peak, ramp, .. } if done < ramp => peak * (done + 1) as f64 / ramp as f64,
            Self::Cosine { peak, end, ramp } => {
                let share = (done - ramp) as f64 / total.saturating_sub(ramp + 1).max(1) as f64;
                end + (peak - end) * 0.5 * (1.0 + (PI * share.min(1.0)).cos())
            }
            Self::Piecewise { ref knots } => {
                let next = knots.partition_point(|&(update, _)| update <= done);
                match (knots[..next].last(), knots.get(next)) {
                    (Some(&(from, low)), Some(&(to, high))) => {
                        low + (high - low) * (done as f64 - from as f64) / (to as f64 - from as f64)
                    }
                    (before, after) => before.or(after).map_or(0.0, |&(_, rate)| rate),
                }
            }
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let rates = match self {
            Self::Constant { rate } => vec![*rate],
            Self::Cosine { peak, end, .. } => vec![*peak, *end],
            Self::Piecewise { knots } if knots.is_empty() || !knots.is_sorted_by(|a, b| a.0 < b.0) => {
                return Err(Error::invalid("the schedule", format!("needs knots at rising updates, not {knots:?}")));
            }
            Self::Piecewise { knots } => knots.iter().map(|&(_, rate)| rate).collect(),
        };
        rates.into_iter().try_for_each(|rate| crate::error::not_negative("a learning rate", rate).map(drop))
    }
}
