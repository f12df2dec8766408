//! The test problems, the reference minima and the witnessed scores, as Li et al. define them. It uses no tensors.

use std::array;

use proxflow::Random;
use rayon::prelude::*;

pub type Point = [f32; 2];

pub const CONICS: usize = 256;
/// Starts, witnesses and the minima that count all lie in [−REACH, REACH]².
pub const REACH: f64 = 5.0;
/// Starts for each conic, and witnesses in each of its sets.
pub const POINTS: usize = 1024;
const WITNESS_SETS: usize = 10;
/// The most energy that a minimum may have.
const THRESHOLD: f32 = 0.1;
/// δ: a witness counts toward the precision if its distance is below this.
const NEAR: f64 = 0.1;
const ADAM_STEPS: usize = 50_000;
/// Points that descend together, so that the loop is vectorised.
const LANES: usize = 32;

pub fn point(random: &mut Random) -> Point {
    [(); 2].map(|()| random.uniform(-REACH, REACH) as f32)
}

pub fn points(random: &mut Random) -> Vec<Point> {
    (0..POINTS).map(|_| point(random)).collect()
}

/// A to F.
pub struct Conic(pub [f32; 6]);

impl Conic {
    pub fn draw(random: &mut Random) -> Self {
        Self([(); 6].map(|()| random.uniform(-1.0, 1.0) as f32))
    }

    /// The points that count as minima.
    pub fn minima(&self, mut points: Vec<Point>) -> Vec<Point> {
        points.retain(|&[x, y]| self.at(x, y).powi(2) <= THRESHOLD && f64::from(x.abs().max(y.abs())) <= REACH);
        points
    }

    /// The reference: Adam at a rate of 10⁻³ on the mean energy of all the points of all the conics.
    pub fn descend(&self, mut points: Vec<Point>) -> Vec<Point> {
        // Taking the mean divides each gradient by the count, which is the same as multiplying Adam's ε by it.
        let epsilon = 1e-8 * (CONICS * POINTS) as f32;
        let [a, b, c, d, e, _] = self.0;
        points.par_chunks_exact_mut(LANES).for_each(|points| {
            let mut place: [[f32; LANES]; 2] = [0, 1].map(|axis| array::from_fn(|lane| points[lane][axis]));
            let [mut mean, mut square] = [[[0.0; LANES]; 2]; 2];
            let mut bias = [1.0_f64; 2];
            for _ in 0..ADAM_STEPS {
                bias = [(0.9 * bias[0]).max(1e-20), 0.999 * bias[1]];
                let (rate, boost) = ((1e-3 / (1.0 - bias[0])) as f32, (1.0 / (1.0 - bias[1])) as f32);
                for lane in 0..LANES {
                    let (x, y) = (place[0][lane], place[1][lane]);
                    let twice = 2.0 * self.at(x, y);
                    let slope = [twice * (2.0 * a * x + b * y + d), twice * (b * x + 2.0 * c * y + e)];
                    for axis in 0..2 {
                        mean[axis][lane] = 0.9 * mean[axis][lane] + 0.1 * slope[axis];
                        square[axis][lane] = 0.999 * square[axis][lane] + 0.001 * slope[axis] * slope[axis];
                        place[axis][lane] -= rate * mean[axis][lane] / ((boost * square[axis][lane]).sqrt() + epsilon);
                    }
                }
            }
            points.iter_mut().enumerate().for_each(|(lane, point)| *point = [place[0][lane], place[1][lane]]);
        });
        points
    }

    fn at(&self, x: f32, y: f32) -> f32 {
        let [a, b, c, d, e, f] = self.0;
        (a * x + b * y + d) * x + (c * y + e) * y + f
    }
}

/// How well two sets of minima agree, as seen from random witnesses.
///
/// A witness picks the nearest point of each set. Its distance is the mean of those two points' distances to the other
/// set. The divergence is the mean of that over the witnesses, and the precision is the share below δ.
pub struct Score {
    pub divergence: f64,
    pub precision: f64,
}

impl Score {
    pub fn new(first: &[Point], second: &[Point], random: &mut Random) -> Self {
        match (first.is_empty(), second.is_empty()) {
            (true, true) => return Self { divergence: 0.0, precision: 1.0 },
            (false, false) => {}
            _ => return Self { divergence: REACH * 8_f64.sqrt(), precision: 0.0 },
        }
        let witnesses: Vec<Point> = (0..WITNESS_SETS).flat_map(|_| points(random)).collect();
        let one_way = |from: &[Point], to: &[Point]| -> Vec<f64> {
            let gaps: Vec<f32> = from.iter().map(|&point| nearest(to, point).1).collect();
            witnesses.par_iter().map(|&witness| f64::from(gaps[nearest(from, witness).0])).collect()
        };
        let both = one_way(first, second).into_iter().zip(one_way(second, first));
        let distances: Vec<f64> = both.map(|(there, back)| (there + back) / 2.0).collect();
        let count = distances.len() as f64;
        Self {
            divergence: distances.iter().sum::<f64>() / count,
            precision: distances.iter().filter(|&&distance| distance < NEAR).count() as f64 / count,
        }
    }
}

/// The index of the nearest of `points`, and its distance.
fn nearest(points: &[Point], [x, y]: Point) -> (usize, f32) {
    let squares = points.iter().map(|point| (point[0] - x).powi(2) + (point[1] - y).powi(2)).enumerate();
    let (index, square) = squares.fold((0, f32::INFINITY), |best, next| if next.1 < best.1 { next } else { best });
    (index, square.sqrt())
}
