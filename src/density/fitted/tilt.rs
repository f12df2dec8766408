//! The density along one axis of a part: the standard normal times exp ∫δ, for a quadratic spline δ.
//!
//! δ minimises the mean of δ² + 2(δ′ − uδ), which is the squared error of the score less a constant. That is also ℓ to
//! second order, for the steps that move points along this axis by a spline.

use nalgebra::{SMatrix, SVector};

/// The spline spans this many deviations on either side, in pieces of this width. Further out δ is constant.
const REACH: f64 = 6.0;
const WIDTH: f64 = 0.5;
const PIECES: usize = (2.0 * REACH / WIDTH) as usize;
const LEN: usize = PIECES + 2;
/// The prices of ∫δ″² to choose from, in points.
const PRICES: [f64; 4] = [100.0, 5.0, 0.25, 0.0125];
/// Beyond `TAIL` deviations, log p falls at least at the rate `FALL`. So few points lie there that a free spline might
/// rise, and take all the mass.
const TAIL: f64 = 3.0;
const FALL: f64 = 0.3;
/// The standard errors of held-out gain at which a spline starts to count, and at which it counts in full. Lower ones
/// fit noise on some of the hundreds of axes, and higher ones let a shape go undiffused for longer.
const DOUBT: [f64; 2] = [1.5, 3.0];

type Vector = SVector<f64, LEN>;
type Matrix = SMatrix<f64, LEN, LEN>;

/// How an axis is fitted until the next look at the held-out points.
#[derive(Clone, Copy)]
pub(super) struct Freedom {
    price: f64,
    /// From 0, for a Gaussian axis, to 1.
    pub trust: f64,
}

impl Freedom {
    pub const NONE: Self = Self { price: PRICES[0], trust: 0.0 };
}

/// Sums over points of the basis B: of BBᵀ and B′B′ᵀ in their bands, and of B times 1, u and what is fitted.
#[derive(Clone, Default)]
pub(super) struct Sums {
    gram: [[f64; 3]; LEN],
    bending: [[f64; 3]; LEN],
    moments: [Vector; 2],
    pull: Vector,
    count: f64,
}

impl Sums {
    /// Adds a point to a fit of the score.
    pub fn add_point(&mut self, u: f64, count: f64) {
        let (first, _, slopes) = self.add_value(u, u, count);
        for a in 0..3 {
            self.pull[first + a] -= count * slopes[a];
            (a..3).for_each(|b| self.bending[first + a][b - a] += count * slopes[a] * slopes[b]);
        }
    }

    /// Adds a point to a least-squares fit of `value`.
    pub fn add_value(&mut self, u: f64, value: f64, count: f64) -> (usize, [f64; 3], [f64; 3]) {
        let (first, t) = place(u);
        let values = basis(t);
        for a in 0..3 {
            let share = count * values[a];
            (a..3).for_each(|b| self.gram[first + a][b - a] += share * values[b]);
            self.moments[0][first + a] += share;
            self.moments[1][first + a] += share * u;
            self.pull[first + a] += share * value;
        }
        self.count += count;
        (first, values, if u.abs() < REACH { [t - 1.0, 1.0 - 2.0 * t, t].map(|slope| slope / WIDTH) } else { [0.0; 3] })
    }

    /// The best spline that leaves the mean and the variance to the part's Gaussian.
    pub fn solve(&self, Freedom { price, trust }: Freedom) -> Spline {
        // The small ridge lets δ fade where there are no points.
        let mut matrix = Matrix::identity() * 1e-3;
        for (at, band) in self.gram.iter().enumerate() {
            band.iter().enumerate().take(LEN - at).for_each(|(off, sum)| matrix[(at + off, at)] += sum);
        }
        let second = SVector::from([1.0, -2.0, 1.0]);
        for at in 0..PIECES {
            let mut block = matrix.fixed_view_mut::<3, 3>(at, at);
            block += second * second.transpose() * (price / WIDTH.powi(3));
        }
        self.moments.iter().for_each(|moment| matrix.syger(100.0 / (self.count + 1.0), moment, moment, 1.0));
        Spline(matrix.cholesky().map_or_else(Vector::zeros, |factor| factor.solve(&self.pull) * trust))
    }

    /// The freedom under which a fit to these sums does best on `held_out`, and that fit.
    pub fn choose(&self, held_out: &Self) -> (Freedom, Spline) {
        let trial = |price: f64| {
            let Spline(fit) = self.solve(Freedom { price, trust: 1.0 });
            let square = form(&held_out.gram, &fit);
            let (gain, doubt) =
                (2.0 * fit.dot(&held_out.pull) - square, 2.0 * (square + form(&held_out.bending, &fit)).sqrt());
            let trust = (gain / (doubt + 1e-9) - DOUBT[0]) / (DOUBT[1] - DOUBT[0]);
            (gain - doubt, Freedom { price, trust: trust.clamp(0.0, 1.0) }, Spline(fit))
        };
        let mut best = trial(PRICES[0]);
        for price in &PRICES[1..] {
            match trial(*price) {
                better if better.0 > best.0 => best = better,
                _ => break,
            }
        }
        (best.1, best.2)
    }
}

#[derive(Clone)]
pub(super) struct Spline(Vector);

impl Spline {
    pub fn at(&self, u: f64) -> f64 {
        let (first, t) = place(u);
        basis(t).iter().zip(&self.0.as_slice()[first..]).map(|(a, b)| a * b).sum()
    }
}

/// A fitted δ with its integral, whose constant makes the density integrate to 1.
#[derive(Clone)]
pub(super) struct Tilt {
    pub slope: Spline,
    /// The integral at the left end of each piece.
    levels: [f64; PIECES],
}

impl Tilt {
    pub fn new(mut slope: Spline) -> Self {
        for (at, coefficient) in slope.0.iter_mut().enumerate() {
            let u = (at as f64 - 0.5) * WIDTH - REACH;
            if u.abs() > TAIL {
                *coefficient = u.signum() * (*coefficient * u.signum()).min(u.abs() - FALL);
            }
        }
        let mut tilt = Self { slope, levels: [0.0; PIECES] };
        (1..PIECES).for_each(|at| tilt.levels[at] = tilt.levels[at - 1] + tilt.rise(at - 1, 1.0));
        // The integrand is smooth, so a plain sum is nearly exact.
        let step = WIDTH / 4.0;
        let logs: Vec<f64> = (-80..=80).map(|at| f64::from(at) * step).map(|u| tilt.level(u) - u * u / 2.0).collect();
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mass = logs.iter().map(|log| (log - top).exp()).sum::<f64>() * step / std::f64::consts::TAU.sqrt();
        tilt.levels.iter_mut().for_each(|level| *level -= top + mass.ln());
        tilt
    }

    /// ∫δ.
    pub fn level(&self, u: f64) -> f64 {
        let ((first, t), beyond) = (place(u), u - u.clamp(-REACH, REACH));
        self.levels[first] + self.rise(first, t) + if beyond == 0.0 { 0.0 } else { beyond * self.slope.at(u) }
    }

    /// ∫δ over the first share `t` of a piece.
    fn rise(&self, piece: usize, t: f64) -> f64 {
        let [a, b, c] = [0, 1, 2].map(|at| self.slope.0[piece + at]);
        WIDTH * t * ((a + b) / 2.0 + t * ((b - a) / 2.0 + t * (a - 2.0 * b + c) / 6.0))
    }
}

/// The piece of `u`, and where in it `u` lies.
fn place(u: f64) -> (usize, f64) {
    let along = (u.clamp(-REACH, REACH) + REACH) / WIDTH;
    let piece = (along as usize).min(PIECES - 1);
    (piece, along - piece as f64)
}

fn basis(t: f64) -> [f64; 3] {
    [(1.0 - t) * (1.0 - t) / 2.0, 0.5 + t * (1.0 - t), t * t / 2.0]
}

/// xᵀAx, for the symmetric A with these bands.
fn form(bands: &[[f64; 3]; LEN], x: &Vector) -> f64 {
    let term = |at: usize, off: usize| bands[at][off] * x[at] * x[at + off] * if off > 0 { 2.0 } else { 1.0 };
    (0..LEN).flat_map(|at| (0..3.min(LEN - at)).map(move |off| term(at, off))).sum::<f64>().max(0.0)
}
