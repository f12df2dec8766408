//! L-BFGS on one problem.

use std::collections::VecDeque;

use burn::tensor::{Bool, Tensor};

use crate::objective::{Displacement, Evaluation};
use crate::operator::Query;
use crate::tensor::{TINY, download, total};
use crate::{Error, Result, State};

/// The pairs of a move and its change in the residual that L-BFGS remembers.
const MEMORY: usize = 12;
/// Changes in ℓ below this share of 2Δt·|E| may be rounding, so there the slope decides.
const NOISE: f64 = 1e-7;
/// The search gives up after this many trials in a row that improve neither ℓ nor the residual.
const PATIENCE: usize = 20;

/// A displacement with what is known there.
#[derive(Clone)]
pub(super) struct Point {
    pub step: Tensor<3>,
    pub landing: Evaluation,
    residual: Tensor<3>,
    /// ℓ less that of standing still.
    gain: f64,
}

struct Pair {
    moved: Tensor<3>,
    fall: Tensor<3>,
    curvature: f64,
}

/// The minimisation for one problem.
pub(super) struct Search<'a, S: State> {
    query: &'a Query<'a, S>,
    /// The mass of each coordinate, `[1, N, d]`.
    masses: Tensor<3>,
    budget: usize,
    tolerance: f64,
    pairs: VecDeque<Pair>,
}

impl<'a, S: State> Search<'a, S> {
    pub fn new(query: &'a Query<'a, S>, budget: usize, tolerance: f64) -> Self {
        let state = &query.problem.state;
        Self {
            query,
            masses: state.coordinates().ones_like() * state.masses(),
            budget,
            tolerance,
            pairs: VecDeque::new(),
        }
    }

    pub fn run(mut self, warm: Option<Tensor<3>>) -> Result<Point> {
        let start = self.point(self.masses.zeros_like(), self.query.evaluation()?.clone())?;
        let mut size = self.dot(&start.residual, &start.residual)?.sqrt();
        if !(start.gain + size).is_finite() {
            return Err(Error::NotFinite { what: "the energy or its force", place: "where the step starts".into() });
        }
        let noise =
            2.0 * NOISE * download(total(self.query.problem.dt.clone()) * start.landing.energy.clone())?[0].abs();
        let (mut best, mut scale, mut warm) = (start.clone(), self.first_scale(&start.residual, size)?, warm);
        let (mut least, mut idle) = (size, 0);
        while self.budget > 0 && idle < PATIENCE && size > self.tolerance * self.dot(&best.step, &best.step)?.sqrt() {
            let direction = match warm.take() {
                Some(previous) if self.dot(&previous, &best.residual)? > 0.0 => previous,
                _ => self.direction(&best.residual, scale)?,
            };
            let Some(next) = self.line_search(&best, direction, noise)? else {
                if self.pairs.drain(..).count() == 0 {
                    break;
                }
                continue;
            };
            let (moved, fall) = (next.step.clone() - best.step.clone(), best.residual.clone() - next.residual.clone());
            let curvature = self.dot(&moved, &fall)?;
            if curvature > 0.0 {
                scale = curvature / self.dot(&fall, &fall)?;
                self.pairs.truncate(MEMORY - 1);
                self.pairs.push_front(Pair { moved, fall, curvature });
            } else {
                // ℓ bends down here, so go further. With no energy at all, the scale would be 1.
                self.pairs.clear();
                scale = (2.0 * scale).max(1.0);
            }
            size = self.dot(&next.residual, &next.residual)?.sqrt();
            idle = if size < 0.9 * least || next.gain < best.gain - noise { 0 } else { idle + 1 };
            (least, best) = (least.min(size), next);
        }
        if best.gain > 0.0 { Ok(start) } else { self.settle_massless(best) }
    }

    /// The residual's multiple for the first trial: a stiff contraction goes no further than the state is wide.
    fn first_scale(&self, residual: &Tensor<3>, size: f64) -> Result<f64> {
        let coordinates = self.query.problem.state.coordinates();
        let mean = (coordinates.clone() * self.masses.clone()).sum_dim(1) / self.masses.clone().sum_dim(1);
        let centred = coordinates - mean;
        let radius = self.dot(&centred, &centred)?.sqrt();
        let room = if radius > 0.0 { radius + (self.dot(residual, &centred)? / radius).max(0.0) } else { 1.0 };
        Ok(room / (room + size))
    }

    /// The two-loop recursion.
    fn direction(&self, residual: &Tensor<3>, scale: f64) -> Result<Tensor<3>> {
        let (mut direction, mut shares) = (residual.clone(), Vec::new());
        for pair in &self.pairs {
            let share = self.dot(&pair.moved, &direction)? / pair.curvature;
            direction = direction - pair.fall.clone() * share;
            shares.push(share);
        }
        direction = direction * scale;
        for (pair, share) in self.pairs.iter().zip(shares).rev() {
            let excess = share - self.dot(&pair.fall, &direction)? / pair.curvature;
            direction = direction + pair.moved.clone() * excess;
        }
        // A massless point has no say in the line search, so it may not outrun the others.
        let reach = direction.clone().mask_fill(self.massless(), 0.0).max_abs().reshape([1, 1, 1]);
        Ok(direction.clone() / (direction.abs() / (reach + TINY)).clamp_min(1.0))
    }

    /// Backtracks from the whole of `direction` until ℓ falls enough.
    fn line_search(&mut self, from: &Point, direction: Tensor<3>, noise: f64) -> Result<Option<Point>> {
        let slope = -2.0 * self.dot(&from.residual, &direction)?;
        let mut length = 1.0;
        while slope < 0.0 && self.budget > 0 && length > 1e-12 {
            let trial = self.evaluate(from.step.clone() + direction.clone() * length)?;
            let (rise, end_slope) = (trial.gain - from.gain, -2.0 * self.dot(&trial.residual, &direction)?);
            let level = rise <= noise && end_slope <= -0.8 * slope;
            if (rise + end_slope).is_finite() && (rise <= 1e-4 * slope * length || level) {
                return Ok(Some(trial));
            }
            let parabola = -slope * length / (2.0 * (rise - slope * length));
            length *= if parabola.is_finite() { parabola.clamp(0.1, 0.5) } else { 0.1 };
        }
        Ok(None)
    }

    /// Massless points weigh nothing in ℓ, so each is finished on its own, by secant steps in the field of the rest.
    fn settle_massless(&mut self, mut point: Point) -> Result<Point> {
        let massless = self.query.problem.state.masses().equal_scalar(0.0);
        let dot = |left: &Tensor<3>, right: &Tensor<3>| (left.clone() * right.clone()).sum_dim(2);
        let squares = dot(&point.residual, &point.residual);
        // They need be no better than the worst of the points with mass.
        let worst = download(squares.clone().mask_fill(massless.clone(), 0.0).max())?[0];
        let enough = worst.max(self.tolerance.powi(2) * download(point.step.clone().square().max())?[0]);
        let mut scales = (squares.sqrt() + 1.0).recip();
        for _ in 0..(self.budget / 2).min(200) {
            let squares = dot(&point.residual, &point.residual).mask_fill(massless.clone().bool_not(), 0.0);
            if download(squares.clone().max())?[0] <= enough {
                break;
            }
            let moved =
                point.residual.clone() * scales.clone().mask_fill(squares.clone().lower_equal_scalar(enough), 0.0);
            let trial = self.evaluate(point.step.clone() + moved.clone())?.residual;
            let failed = dot(&trial, &point.residual).greater_equal(squares * -0.5).bool_not();
            let curvature = dot(&moved, &(point.residual.clone() - trial));
            let secant = (dot(&moved, &moved) / curvature.clamp_min(TINY)).min_pair(scales.clone() * 4);
            scales = secant.mask_where(failed.clone(), scales / 4);
            point = self.evaluate(point.step + moved.clone().mask_fill(failed.expand(moved.dims()), 0.0))?;
        }
        Ok(point)
    }

    fn evaluate(&mut self, step: Tensor<3>) -> Result<Point> {
        self.budget -= 1;
        let landing = self.query.landing(&Displacement::new(step.clone()))?;
        self.point(step, landing)
    }

    fn point(&self, step: Tensor<3>, landing: Evaluation) -> Result<Point> {
        let displacement = Displacement::new(step.clone());
        let gain = download(self.query.loss_change(&displacement, &landing)?)?[0];
        let residual = self.query.objective.residual(&self.query.problem, &displacement, &landing)?;
        Ok(Point { step, landing, residual, gain })
    }

    fn massless(&self) -> Tensor<3, Bool> {
        self.masses.clone().equal_scalar(0.0)
    }

    fn dot(&self, left: &Tensor<3>, right: &Tensor<3>) -> Result<f64> {
        Ok(download((left.clone() * right.clone() * self.masses.clone()).sum())?[0])
    }
}
