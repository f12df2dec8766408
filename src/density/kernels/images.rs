//! The copies of a cloud that fill the space around its box: mirrored at walls, and shifted on a torus.

use super::tree::Block;
use crate::Domain;

/// No kernel reaches over more boxes than this on either side. One that would is cut off there.
const FURTHEST: f64 = 32.0;

/// The map x ↦ sign·x + shift.
#[derive(Clone, Copy, Debug)]
pub(super) struct Image<const D: usize> {
    pub sign: [f64; D],
    shift: [f64; D],
}

impl<const D: usize> Image<D> {
    #[inline(always)]
    pub fn of(&self, point: &[f64; D]) -> [f64; D] {
        std::array::from_fn(|a| self.sign[a] * point[a] + self.shift[a])
    }

    /// The block whose image is `block`.
    pub fn source(&self, block: &Block<D>) -> Block<D> {
        Block::around(
            [block.0, block.1].into_iter().map(|y| std::array::from_fn(|a| self.sign[a] * (y[a] - self.shift[a]))),
        )
    }

    /// Each copy of the domain that comes within `reach` of `block`. With no domain, that is the cloud itself.
    pub fn near(domain: Option<&Domain>, block: &Block<D>, reach: f64) -> impl Iterator<Item = Self> {
        let ends: [[f64; 2]; D] = std::array::from_fn(|a| domain.map_or([0.0; 2], |domain| domain.bounds.ends()[a]));
        let copy = |a: usize, x: f64| match domain {
            Some(_) => ((x - ends[a][0]) / (ends[a][1] - ends[a][0])).floor().clamp(-FURTHEST, FURTHEST) as i64,
            None => 0,
        };
        let first: [i64; D] = std::array::from_fn(|a| copy(a, block.0[a] - reach));
        let counts: [i64; D] = std::array::from_fn(|a| copy(a, block.1[a] + reach) - first[a] + 1);
        let mirrors = domain.is_some_and(|domain| !domain.is_periodic());
        (0..counts.iter().product()).map(move |mut index: i64| {
            let mut image = Self { sign: [1.0; D], shift: [0.0; D] };
            for (a, [low, high]) in ends.into_iter().enumerate() {
                let copy = first[a] + index % counts[a];
                index /= counts[a];
                image.shift[a] = copy as f64 * (high - low);
                if mirrors && copy % 2 != 0 {
                    (image.sign[a], image.shift[a]) = (-1.0, image.shift[a] + low + high);
                }
            }
            image
        })
    }
}
