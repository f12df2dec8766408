//! Swarms under the force rᵖ − r^q: their starts, the theory of their ring, and how far a cloud is from it.

use std::f64::consts::{FRAC_PI_2, TAU};

use proxflow::check::reference::ring_radius;
use proxflow::data::starts;
use proxflow::{Cloud, Gaussian, Problem, Random, Result};

use crate::table::{distance, mean, spread};

/// The problem with Δt = 1.
pub fn problem(cloud: Cloud, p: f64, q: f64) -> Problem {
    Problem::new(cloud, 1.0).with("p", p).with("q", q)
}

#[derive(Clone, Copy, Debug)]
pub enum Start {
    Square,
    SmallSquare,
    Rectangle,
    Rectangles,
    Triangle,
    Gaussian,
    Star,
}

impl Start {
    pub fn sample(self, len: usize, random: &mut Random) -> Result<Cloud> {
        match self {
            Self::Square => starts::rectangle(&[-1.0; 2], &[1.0; 2], len, random),
            Self::SmallSquare => starts::rectangle(&[-0.5; 2], &[0.5; 2], len, random),
            Self::Rectangle => starts::rectangle(&[-0.9, -0.4], &[0.9, 0.4], len, random),
            Self::Triangle => starts::triangle([[-0.9, -0.6], [1.0, -0.3], [-0.1, 0.9]], len, random),
            Self::Gaussian => {
                Ok(starts::gaussian(&Gaussian::isotropic(&[0.0; 2], 0.3)?, len, random)?.without_density())
            }
            Self::Star => starts::star(5, 0.4, 1.0, len, random),
            Self::Rectangles => {
                let boxes = [([-0.9, -0.8], [-0.3, -0.3]), ([0.4, -0.7], [0.8, 0.1]), ([-0.5, 0.6], [0.5, 0.9])];
                let mut positions = Vec::<f64>::new();
                for (at, (lower, upper)) in boxes.iter().enumerate() {
                    positions.extend(starts::rectangle(lower, upper, (len + at) / 3, random)?.positions());
                }
                Cloud::new(2, &positions)
            }
        }
    }
}

/// The mean and the standard deviation of the distance from the centre of mass.
pub fn radii(cloud: &Cloud) -> [f64; 2] {
    let centre = cloud.mean();
    spread(&cloud.points().map(|point| distance(point, &centre)).collect::<Vec<_>>())
}

/// The mean squared distance from a particle to the ring of `radius` about the centre of mass, plus that from each of
/// 1024 points of the ring to the nearest particle.
pub fn chamfer(cloud: &Cloud, radius: f64) -> f64 {
    let ([mean_radius, deviation], centre) = (radii(cloud), cloud.mean());
    let nearest = |at: u16| {
        let (sin, cos) = (TAU * f64::from(at) / 1024.0).sin_cos();
        let (x, y) = (centre[0] + radius * cos, centre[1] + radius * sin);
        cloud.points().map(|point| (point[0] - x).powi(2) + (point[1] - y).powi(2)).fold(f64::INFINITY, f64::min)
    };
    (mean_radius - radius).powi(2) + deviation.powi(2) + mean((0..1024).map(nearest))
}

/// The groups of particles that no gap of `reach` or less joins.
pub fn clusters(cloud: &Cloud, reach: f64) -> usize {
    let (mut left, mut count) = (cloud.points().collect::<Vec<_>>(), 0);
    while let Some(first) = left.pop() {
        let mut front = vec![first];
        while let Some(point) = front.pop() {
            front.extend(left.extract_if(.., |other| distance(point, other) <= reach));
        }
        count += 1;
    }
    count
}

/// The q above which the ring breaks into three, by bisection on its linear stability.
pub fn breaking_point(p: f64) -> Result<f64> {
    let (mut low, mut high) = (2.0, 20.0);
    for _ in 0..24 {
        let middle = (low + high) / 2.0;
        *(if three_lobes_grow(p, middle)? { &mut high } else { &mut low }) = middle;
    }
    Ok(low)
}

/// Whether the determinant is negative for the ring's linearised response to radial and tangential waves of mode 3.
fn three_lobes_grow(p: f64, q: f64) -> Result<bool> {
    let radius = ring_radius(p, q)?;
    let entry = |sign: f64, shape: fn(f64) -> f64| {
        mean((0..400).map(|at| {
            let angle = FRAC_PI_2 * (f64::from(at) + 0.5) / 400.0;
            let chord = 2.0 * radius * angle.sin();
            // F′ ± F/r
            ((p + sign) * chord.powf(p - 1.0) - (q + sign) * chord.powf(q - 1.0)) * shape(angle)
        }))
    };
    let coupling = entry(-1.0, |angle| (3.0 * angle).sin().powi(2) - angle.sin().powi(2));
    Ok(entry(1.0, |angle| (4.0 * angle).sin().powi(2)) * entry(1.0, |angle| (2.0 * angle).sin().powi(2))
        < coupling.powi(2))
}
