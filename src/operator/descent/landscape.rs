//! ℓ for one problem, as a function of plain numbers.

use burn::tensor::Tensor;

use crate::objective::{Displacement, Evaluation};
use crate::operator::Query;
use crate::tensor::{download, upload_like};
use crate::{Domain, ProximalObjective, Result, State};

/// A displacement with what is known there.
#[derive(Clone)]
pub(super) struct Point {
    pub step: Vec<f64>,
    pub landing: Evaluation,
    /// −½ ∂ℓ/∂V for each unit of mass.
    pub residual: Vec<f64>,
    pub energy: f64,
    cost: f64,
}

/// A cheaper objective, made to agree with the true one in its slope at `anchor`.
pub(super) struct Model<'a, S> {
    pub objective: &'a dyn ProximalObjective<State = S>,
    pub anchor: Vec<f64>,
    pub defect: Vec<f64>,
    /// The distance from the anchor over which the defect fades.
    pub range: f64,
}

pub(super) struct Landscape<'a, S: State> {
    pub query: &'a Query<'a, S>,
    pub coordinates: Vec<f64>,
    pub metric: Metric,
    pub dt: f64,
    /// The root of the mass times the mean squared distance from the centre.
    pub radius: f64,
    walls: Option<&'a Domain>,
    /// The points from left to right, if they are equal parts of a density on a line, and otherwise empty.
    order: Vec<usize>,
}

/// The inner product of displacements.
pub(super) struct Metric {
    pub dim: usize,
    /// The mass of each coordinate.
    pub masses: Vec<f64>,
}

impl Metric {
    pub fn dot(&self, left: &[f64], right: &[f64]) -> f64 {
        // Several running sums let the compiler use vector instructions.
        let [(left, a), (right, b), (masses, c)] = [left, right, &self.masses].map(<[f64]>::as_chunks::<8>);
        let mut sums = [0.0; 8];
        for ((left, right), masses) in left.iter().zip(right).zip(masses) {
            (0..8).for_each(|lane| sums[lane] += left[lane] * right[lane] * masses[lane]);
        }
        sums.iter().sum::<f64>() + a.iter().zip(b).zip(c).map(|((a, b), c)| a * b * c).sum::<f64>()
    }

    pub fn length(&self, field: &[f64]) -> f64 {
        self.dot(field, field).sqrt()
    }

    /// The mass of each point.
    pub fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.masses.iter().copied().step_by(self.dim)
    }

    /// `field` less its mean.
    pub fn centred(&self, field: &[f64]) -> Vec<f64> {
        let (mut mean, mass) = (vec![0.0; self.dim], self.weights().sum::<f64>());
        for (point, weight) in field.chunks_exact(self.dim).zip(self.weights()) {
            add(&mut mean, weight / mass, point);
        }
        field.iter().zip(mean.iter().cycle()).map(|(x, mean)| x - mean).collect()
    }
}

/// `sum` += `factor` · `term`.
pub(super) fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

pub(super) fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a - b).collect()
}

impl<'a, S: State> Landscape<'a, S> {
    pub fn new(query: &'a Query<'a, S>) -> Result<Self> {
        let state = &query.problem.state;
        let (dim, coordinates) = (state.coordinates().dims()[2], download(state.coordinates())?);
        let masses = download(state.masses())?.into_iter().flat_map(|mass| std::iter::repeat_n(mass, dim)).collect();
        let (metric, dt) = (Metric { dim, masses }, download(query.problem.dt.clone())?[0]);
        let walls = query.objective.domain().filter(|domain| !domain.is_periodic());
        let is_line = dim == 1 && query.objective.reads_density().is_some();
        let is_even = || metric.masses.iter().all(|&mass| mass == metric.masses[0]);
        let mut order: Vec<usize> = (0..if is_line && is_even() { coordinates.len() } else { 0 }).collect();
        order.sort_by(|&a, &b| coordinates[a].total_cmp(&coordinates[b]));
        Ok(Self { query, radius: metric.length(&metric.centred(&coordinates)), coordinates, metric, dt, walls, order })
    }

    pub fn tensor(&self, field: Vec<f64>) -> Tensor<3> {
        upload_like(field, &self.query.problem.state.coordinates())
    }

    /// Standing still.
    pub fn start(&self) -> Result<Point> {
        self.known(vec![0.0; self.coordinates.len()], self.query.evaluation()?.clone())
    }

    /// The point at `step`, where the energy was evaluated already.
    pub fn known(&self, step: Vec<f64>, landing: Evaluation) -> Result<Point> {
        self.point(self.query.objective, &Displacement::new(self.tensor(step.clone())), step, landing)
    }

    /// The point at `step`, or as near as the walls allow. `None` where the energy has no finite value.
    pub fn at(&self, mut step: Vec<f64>, model: Option<&Model<S>>) -> Result<Option<Point>> {
        for ((moved, x), [low, high]) in step.iter_mut().zip(&self.coordinates).zip(self.ends()) {
            *moved = moved.max(low - x).min(high - x);
        }
        // Equal points that have passed each other swap places, which leaves E as it is and shortens the step.
        let mut places: Vec<f64> = self.order.iter().map(|&at| self.coordinates[at] + step[at]).collect();
        if !places.is_sorted() {
            places.sort_by(f64::total_cmp);
            self.order.iter().zip(places).for_each(|(&at, place)| step[at] = place - self.coordinates[at]);
        }
        let (objective, problem) = (model.map_or(self.query.objective, |model| model.objective), &self.query.problem);
        let displacement = Displacement::new(self.tensor(step.clone()));
        let landing = match objective.evaluate(&objective.advance(&problem.state, &displacement)?, &problem.params) {
            Err(cause) if cause.is_out_of_reach() => return Ok(None),
            other => other?,
        };
        let mut point = self.point(objective, &displacement, step, landing)?;
        if let Some(Model { anchor, defect, range, .. }) = model {
            // What the model missed at the anchor still holds nearby, and not after a long way.
            let way = difference(&point.step, anchor);
            let (square, along) = (self.metric.dot(&way, &way) / (range * range), self.metric.dot(defect, &way));
            let trust = 1.0 / (1.0 + square);
            point.cost -= 2.0 * along * trust;
            add(&mut point.residual, trust, defect);
            add(&mut point.residual, -2.0 * along * (trust / range).powi(2), &way);
        }
        Ok(self.is_finite(&point).then_some(point))
    }

    pub fn is_finite(&self, point: &Point) -> bool {
        (point.cost + point.energy + self.metric.dot(&point.residual, &point.residual)).is_finite()
    }

    /// ℓ at `to` less ℓ at `from`. Where E is an estimate, the slopes at the two ends tell it.
    pub fn rise(&self, from: &Point, to: &Point) -> f64 {
        if to.landing.is_estimate() {
            let way = difference(&to.step, &from.step);
            return -self.metric.dot(&from.residual, &way) - self.metric.dot(&to.residual, &way);
        }
        to.cost - from.cost + 2.0 * self.dt * (to.energy - from.energy)
    }

    /// Takes out of `direction` what would move a point that a wall holds.
    pub fn hold(&self, point: &Point, direction: &mut [f64]) {
        let places = point.step.iter().zip(&self.coordinates).zip(self.ends());
        for ((along, residual), ((moved, x), [low, high])) in direction.iter_mut().zip(&point.residual).zip(places) {
            if *residual == 0.0 && (*moved <= low - x || *moved >= high - x) {
                *along = 0.0;
            }
        }
    }

    /// The walls on either side of each coordinate; none if there are no walls.
    fn ends(&self) -> impl Iterator<Item = &[f64; 2]> {
        self.walls.map_or(&[][..], |walls| walls.bounds.ends()).iter().cycle()
    }

    fn point(
        &self,
        objective: &dyn ProximalObjective<State = S>,
        displacement: &Displacement,
        step: Vec<f64>,
        landing: Evaluation,
    ) -> Result<Point> {
        let problem = &self.query.problem;
        Ok(Point {
            residual: download(objective.residual(problem, displacement, &landing)?)?,
            energy: download(landing.energy.clone())?[0],
            cost: download(objective.cost(&problem.state, displacement)?)?[0],
            step,
            landing,
        })
    }
}
