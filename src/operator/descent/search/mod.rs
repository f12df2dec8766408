//! The search of one problem: where it starts, what it measures by, and when it is done.

mod guess;
mod rounds;
mod surrogate;

use super::landscape::{Landscape, Point, add};
use super::scales::{PARTS, Scales};
use super::secants::Secants;
use super::steering::{Features, OUTPUTS, Situation, Steering};
use super::{Limits, massless};
use crate::objective::{Displacement, Evaluation};
use crate::operator::Verdict;
use crate::tensor::download;
use crate::{Error, Result, State};

/// Changes in ℓ below this share of 2Δt·|E| may be rounding, so there the slope decides.
const NOISE: f64 = 1e-7;
/// A guess whose error is above this share of its length is dropped. Keeping more saves an evaluation at times, and
/// at others repeats a rearrangement of the particles, which costs ten.
const ASTRAY: f64 = 0.5;
/// A diffusion whose step is below this share of what its pressure alone would cause is nearly at rest. A smaller
/// share spends rounds on the particles' settling, and a larger one loosens the last approach to equilibrium.
const REST: f64 = 0.1;

pub(super) struct Search<'a, S: State> {
    pub landscape: Landscape<'a, S>,
    limits: Limits,
    steering: &'a Steering<'a>,
    situation: Situation,
    scales: Scales,
    secants: Secants,
    /// The multiple of the scaled residual that the last secant suggests.
    scale: f64,
    /// Changes of ℓ, and lengths of a step, below which nothing can be told.
    noise: f64,
    floor: f64,
    evals: usize,
    is_stalled: bool,
    /// Whether the density is read off the particles.
    is_diffusion: bool,
    /// For a stiff step, the correction that one more round would have tried.
    pub owed: Option<Vec<f64>>,
}

/// A point with its residual after the division by the stiffness.
struct Scaled {
    point: Point,
    correction: Vec<f64>,
    /// The length of the correction, which estimates that of the step's error.
    size: f64,
    shares: [f64; PARTS],
}

/// A direction to try, with the means to learn from how it went.
struct Trial {
    direction: Vec<f64>,
    features: Features,
    /// Each output that shaped the direction, with the direction's derivative in it.
    derivatives: Vec<(usize, Vec<f64>)>,
}

impl<'a, S: State> Search<'a, S> {
    pub fn new(landscape: Landscape<'a, S>, limits: Limits, steering: &'a Steering<'a>) -> Self {
        let (dim, is_virtual) = (landscape.metric.dim, landscape.query.is_virtual);
        Self {
            situation: Situation { dim, is_virtual, ..Situation::default() },
            landscape,
            limits,
            steering,
            scales: Scales::Even,
            secants: Secants::default(),
            scale: 1.0,
            noise: 0.0,
            floor: 0.0,
            evals: 0,
            is_stalled: false,
            is_diffusion: false,
            owed: None,
        }
    }

    /// The search from the step before, or from standing still.
    pub fn run(&mut self) -> Result<(Point, Verdict)> {
        let mut guess = self.guess()?;
        if let Some(trial) = guess.take_if(|_| self.landscape.query.is_virtual) {
            self.evals += 1;
            if let Some(point) = self.landscape.at(trial.direction.clone(), None)? {
                let first = self.begin(point);
                let scale = first.size.powi(2) + self.enough(&first.point, self.tolerance()).powi(2);
                self.teach(&trial, &first.point, first.size.powi(2), scale);
                if first.size <= ASTRAY * (self.length(&first.point) + self.floor) {
                    let best = self.rounds(first, None, None, self.tolerance(), 0.0, self.budget())?;
                    return self.finish(best);
                }
            }
        }
        let start = self.start()?;
        let first = self.begin(start.clone());
        let best = self.descend(first, guess)?;
        let best = if self.landscape.rise(&start, &best.point) > self.noise { self.scaled(start) } else { best };
        self.finish(best)
    }

    /// The search from another's `step`, which is kept as it is if its misfit is within `enough`.
    pub fn resume(
        &mut self,
        step: &Displacement,
        landing: Option<Evaluation>,
        enough: f64,
    ) -> Result<(Point, Verdict)> {
        let step = download(step.vectors.clone())?;
        let given = match landing {
            Some(landing) => Some(self.landscape.known(step, landing)?),
            None => self.landscape.at(step, None)?,
        };
        let given = given.filter(|given| self.landscape.is_finite(given)).map(|given| self.begin(given));
        let start = (!self.landscape.query.is_virtual).then(|| self.start()).transpose()?;
        let is_worse =
            |given: &Scaled| start.as_ref().is_some_and(|start| self.landscape.rise(start, &given.point) > self.noise);
        let (point, verdict) = match given.filter(|given| !is_worse(given)) {
            Some(given) if self.verdict(&given).misfit <= enough => {
                return Ok((given.point.clone(), self.verdict(&given)));
            }
            Some(given) => self.descend(given, None).and_then(|best| self.finish(best))?,
            None => self.run()?,
        };
        Ok((point, Verdict { is_helped: true, ..verdict }))
    }

    fn start(&mut self) -> Result<Point> {
        self.evals += usize::from(!self.landscape.query.is_evaluated());
        let unknown = || Error::NotFinite { what: "the energy or its force", place: "where the step starts".into() };
        Some(self.landscape.start()?).filter(|start| self.landscape.is_finite(start)).ok_or_else(unknown)
    }

    /// Takes the scales of the problem from its first point.
    fn begin(&mut self, point: Point) -> Scaled {
        let Landscape { metric, coordinates, dt, radius, query, .. } = &self.landscape;
        let (mass, mut positions) = (metric.weights().sum::<f64>(), coordinates.clone());
        add(&mut positions, 1.0, &point.step);
        let mut energy = point.energy.abs();
        // Forces cancel to within a share of their natural size, an energy over the radius.
        self.floor = (1e-5 * dt * energy / radius).min(1e-4 * radius) + 1e-13 * metric.length(coordinates);
        if let Some(medium) = point.landing.media.first() {
            let domain = query.objective.domain();
            domain.inspect(|domain| domain.confine(&mut positions));
            self.is_diffusion = true;
            if !medium.lengths.is_empty() {
                self.scales = Scales::of_diffusion(metric, &positions, medium, *dt, domain);
            }
            let pressure: f64 = medium.diffusivities.iter().zip(metric.weights()).map(|(p, w)| p * w).sum();
            self.floor += (REST * dt * pressure / radius).min(0.01 * radius);
            energy += pressure;
        }
        if matches!(self.scales, Scales::Even) && self.steering.gains.is_some() {
            self.scales = Scales::of_points(metric, &positions);
        }
        self.noise = 2.0 * NOISE * dt * energy;
        let first = self.scaled(point);
        self.scale = match &self.scales {
            Scales::Grids(pyramid) => {
                self.situation.stiffness = pyramid.stiffness;
                1.0
            }
            // A stiff contraction goes no further than the state is wide.
            _ => {
                let outward = metric.dot(&first.point.residual, &metric.centred(coordinates)) / radius;
                let room = if *radius > 0.0 { radius + outward.max(0.0) } else { mass.sqrt() };
                room / (room + first.size)
            }
        };
        first
    }

    fn teach(&self, trial: &Trial, landing: &Point, change: f64, scale: f64) {
        if self.steering.lessons.is_some() {
            let mut slopes = [0.0; OUTPUTS];
            for (output, derivative) in &trial.derivatives {
                slopes[*output] = -2.0 * self.landscape.metric.dot(&landing.residual, derivative);
            }
            self.steering.teach(trial.features, change, slopes, scale);
        }
    }

    fn finish(&mut self, best: Scaled) -> Result<(Point, Verdict)> {
        self.owed = matches!(self.scales, Scales::Grids(_)).then(|| best.correction.clone());
        let (verdict, left) = (self.verdict(&best), self.budget().saturating_sub(self.evals));
        match self.is_diffusion || !self.landscape.metric.masses.contains(&0.0) {
            true => Ok((best.point, verdict)),
            false => {
                Ok((massless::settle(&self.landscape, best.point, self.tolerance(), (left / 2).min(200))?, verdict))
            }
        }
    }

    fn verdict(&self, at: &Scaled) -> Verdict {
        let (length, floor) = (self.length(&at.point), if self.is_diffusion { self.floor } else { 20.0 * self.floor });
        Verdict {
            misfit: at.size / (length + floor + f64::MIN_POSITIVE),
            is_at_rest: length <= floor && at.size <= floor,
            is_stalled: self.is_stalled,
            evals: self.evals,
            ..Verdict::default()
        }
    }

    fn scaled(&self, point: Point) -> Scaled {
        let (correction, products) = self.scales.apply(&self.landscape.metric, &point.residual, [1.0; PARTS]);
        let (square, size) = (products.iter().sum::<f64>(), self.landscape.metric.length(&correction));
        Scaled { point, correction, size, shares: products.map(|part| part / (square + f64::MIN_POSITIVE)) }
    }

    /// The residual that may be left at `point`. The particles of a density never stop settling among themselves.
    fn enough(&self, point: &Point, tolerance: f64) -> f64 {
        tolerance * (self.length(point) + if self.is_diffusion { self.floor } else { 0.0 })
    }

    /// Whether the residual at `at` is so small that it is not worth a struggle.
    fn is_faint(&self, at: &Scaled) -> bool {
        at.size <= if self.is_diffusion { self.enough(&at.point, 0.04) } else { self.floor }
    }

    fn length(&self, point: &Point) -> f64 {
        self.landscape.metric.length(&point.step)
    }

    fn tolerance(&self) -> f64 {
        if self.is_diffusion { self.limits.diffusion_tolerance } else { self.limits.tolerance }
    }

    fn budget(&self) -> usize {
        if self.is_diffusion { self.limits.diffusion_evals } else { self.limits.evals }
    }
}
