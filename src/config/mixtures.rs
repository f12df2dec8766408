//! Families of Gaussian mixtures, for `[starts]` and `[target]`.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::range::Range;
use super::section::{NOT_NEGATIVE, Rule, Section};
use crate::{Gaussian, Mixture, Random, Result, limits};

#[derive(Clone, Debug)]
pub(super) enum Mixtures {
    Standard,
    Isotropic { components: Range, reach: f64, sigma: Range, weight: Range },
    Gaussian { spread: f64, variance: Range },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    Standard,
    Mixture,
    Gaussian,
}

const COMPONENTS: Rule<Range> = ("whole numbers from 1 to 4096, with the low end first", |range| {
    let (low, high) = range.ends();
    1.0 <= low && low <= high && high <= limits::WIDTH as f64 && low.fract() == 0.0 && high.fract() == 0.0
});

impl Mixtures {
    pub fn read(section: &mut Section, kind: Kind) -> Result<Self> {
        Ok(match kind {
            Kind::Standard => Self::Standard,
            Kind::Mixture => Self::Isotropic {
                components: section.checked("components", Range::Fixed(2.0), COMPONENTS)?,
                reach: section.checked("reach", 1.0, NOT_NEGATIVE)?,
                sigma: section.checked("sigma", Range::Between(0.3, 0.6), Range::POSITIVE)?,
                weight: section.checked("weight", Range::Fixed(1.0), Range::POSITIVE)?,
            },
            Kind::Gaussian => Self::Gaussian {
                spread: section.checked("spread", 1.0, NOT_NEGATIVE)?,
                variance: section.checked("variance", Range::Between(0.1, 10.0), Range::POSITIVE)?,
            },
        })
    }

    pub fn most_components(&self) -> usize {
        match self {
            Self::Isotropic { components, .. } => components.ends().1 as usize,
            _ => 1,
        }
    }

    pub fn draw(&self, dim: usize, random: &mut Random) -> Result<Mixture> {
        match *self {
            Self::Standard => Ok(Gaussian::standard(dim)?.into()),
            Self::Isotropic { components, reach, sigma, weight } => {
                let (low, high) = components.ends();
                let count = low as usize + random.index((high - low) as usize + 1);
                let component = |_| {
                    let mean: Vec<f64> = (0..dim).map(|_| random.uniform(-reach, reach)).collect();
                    Ok((weight.uniform(random), Gaussian::isotropic(&mean, sigma.uniform(random))?))
                };
                Mixture::new((0..count).map(component).collect::<Result<Vec<_>>>()?)
            }
            Self::Gaussian { spread, variance } => {
                let mean: Vec<f64> = (0..dim).map(|_| spread * random.normal()).collect();
                let axes = DMatrix::from_fn(dim, dim, |_, _| random.normal()).qr().q();
                let variances = DMatrix::from_diagonal(&DVector::from_fn(dim, |_, _| variance.log_uniform(random)));
                Ok(Gaussian::new(&mean, (&axes * variances * axes.transpose()).as_slice())?.into())
            }
        }
    }
}
