//! A key that holds one number, or the range that it is drawn from.

use serde::{Deserialize, Serialize};

use super::section::Rule;
use crate::Random;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range [low, high]")]
pub(super) enum Range {
    Fixed(f64),
    Between(f64, f64),
}

impl Range {
    pub const FINITE: Rule<Self> = ("finite, with the low end first", |range| range.is_ordered());
    pub const POSITIVE: Rule<Self> =
        ("positive and finite, with the low end first", |range| range.is_ordered() && range.ends().0 > 0.0);

    pub fn ends(self) -> (f64, f64) {
        match self {
            Self::Fixed(value) => (value, value),
            Self::Between(low, high) => (low, high),
        }
    }

    pub fn fixed(self) -> Option<f64> {
        let (low, high) = self.ends();
        (low == high).then_some(low)
    }

    pub fn uniform(self, random: &mut Random) -> f64 {
        let (low, high) = self.ends();
        random.uniform(low, high)
    }

    pub fn log_uniform(self, random: &mut Random) -> f64 {
        let (low, high) = self.ends();
        random.log_uniform(low, high).clamp(low, high)
    }

    fn is_ordered(self) -> bool {
        let (low, high) = self.ends();
        low <= high && (high - low).is_finite()
    }
}
