//! The rounds of one problem.

use super::landscape::{Landscape, Model, Point, add, difference};
use super::scales::{PARTS, Scales};
use super::secants::Secants;
use super::steering::{Features, LENGTH, OUTPUTS, PAST, Situation, Steering};
use super::{Limits, massless};
use crate::density::kernels::tune;
use crate::objective::{Displacement, Evaluation};
use crate::operator::Verdict;
use crate::tensor::download;
use crate::{Error, Result, State};

/// The secants that are kept for points, and for a diffusion, where the grids do most of the work.
const SECANTS: [usize; 2] = [12, 6];
/// Changes in ℓ below this share of 2Δt·|E| may be rounding, so there the slope decides.
const NOISE: f64 = 1e-7;
/// The search gives up after this many rounds in a row that improve neither ℓ nor the residual.
const PATIENCE: usize = 20;
/// A search on the surrogate ends at this share of its first residual. Beyond that the surrogate's error shows.
const SURROGATE_GAIN: f64 = 0.01;
const SURROGATE_EVALS: usize = 30;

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
    pub hints: Vec<Vec<f64>>,
}

/// A point with its residual after the division by the stiffness.
struct Scaled {
    point: Point,
    correction: Vec<f64>,
    /// The length of the residual in the norm that this division makes, which estimates that of the step's error.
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
            hints: Vec::new(),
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
                // A rearrangement of the particles does not repeat, and a search from its repetition would cause more.
                if first.size <= tune("ASTRAY", 0.5) * (self.length(&first.point) + self.floor) {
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

    /// The step before, carried on as it has been changing.
    fn guess(&mut self) -> Result<Option<Trial>> {
        let (query, metric) = (self.landscape.query, &self.landscape.metric);
        let read = |step: &Option<Displacement>| step.as_ref().map(|step| download(step.vectors.clone())).transpose();
        let Some(previous) = read(&query.previous)?.filter(|step| metric.length(step) > 0.0) else { return Ok(None) };
        let (mut factor, mut change) = (1.0, vec![0.0; previous.len()]);
        if let Some(earlier) = read(&query.earlier)?.filter(|step| metric.length(step) > 0.0) {
            let (along, length) = (metric.dot(&previous, &earlier), metric.length(&earlier));
            (self.situation.decay, self.situation.alignment) =
                (along / length.powi(2), along / length / metric.length(&previous));
            let decay = (self.situation.decay / self.situation.alignment.max(0.5)).clamp(0.1, 1.1);
            // From a virtual start, what is left of the step is two thirds of it, and all of its change.
            factor = (1.0 + (decay - 1.0) * if query.is_virtual { 1.5 } else { 1.0 }).max(0.05);
            change.clone_from(&previous);
            add(&mut change, -self.situation.decay, &earlier);
        }
        let features = self.situation.features();
        let outputs = self.steering.outputs(&features);
        let steady: Vec<f64> = previous.iter().map(|x| x * factor * (outputs[PAST[0]] / 4.0).exp()).collect();
        let mut derivatives = vec![(PAST[0], steady.iter().map(|x| x / 4.0).collect())];
        let (mut direction, mut fields) = (steady, vec![(change, tune("TURN", 0.0))]);
        for (hint, gain) in query.hints.iter().zip([tune("OWED", 1.0), -tune("SETTLED", 0.5)]) {
            fields.push((download(hint.vectors.clone())?, gain));
        }
        for ((field, gain), &output) in fields.into_iter().zip(&PAST[1..]) {
            add(&mut direction, gain + outputs[output], &field);
            derivatives.push((output, field));
        }
        Ok(Some(Trial { direction, features, derivatives }))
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
            self.floor += (tune("REST", 0.1) * dt * pressure / radius).min(0.01 * radius);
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

    /// Rounds on the surrogate while that pays, with one true evaluation after each set of them, and then true ones.
    fn descend(&mut self, mut best: Scaled, mut guess: Option<Trial>) -> Result<Scaled> {
        let query = self.landscape.query;
        let Some(cheap) = query.objective.surrogate(&query.problem.state)? else {
            return self.rounds(best, guess, None, self.tolerance(), 0.0, self.budget());
        };
        let (tolerance, range) = (self.limits.surrogate_tolerance, self.landscape.radius / 3.0);
        let mut passes = 0;
        while self.evals < self.budget() && (passes == 0 || best.size > self.enough(&best.point, tolerance)) {
            let anchor = best.point.step.clone();
            let mut model =
                Model { objective: &*cheap, defect: vec![0.0; anchor.len()], anchor: anchor.clone(), range };
            let Some(mut point) = self.landscape.at(anchor, Some(&model))? else { break };
            model.defect = difference(&best.point.residual, &point.residual);
            point.residual.clone_from(&best.point.residual);
            let (spent, first) = (self.evals, self.scaled(point));
            let (inner, gain) =
                (self.limits.tolerance.max(tolerance / 4.0), if passes == 0 { 1e-4 } else { SURROGATE_GAIN });
            let found = self.rounds(
                first,
                guess.take(),
                Some(&model),
                inner.max(1e-3 * f64::from(passes == 0)),
                gain * best.size,
                spent + SURROGATE_EVALS,
            )?;
            (self.evals, self.is_stalled, passes) = (spent + 1, false, passes + 1);
            let Some(next) = self.landscape.at(found.point.step, None)? else { break };
            if self.landscape.rise(&best.point, &next) > self.noise {
                break;
            }
            let before = std::mem::replace(&mut best, self.scaled(next));
            if best.size > 0.5 * before.size {
                break;
            }
        }
        match best.size > self.enough(&best.point, tolerance) {
            true => self.rounds(best, None, None, tolerance, 0.0, self.budget()),
            false => Ok(best),
        }
    }

    /// Corrects `best` until its residual is within `tolerance` of the step or below `goal`, or `budget` is spent.
    fn rounds(
        &mut self,
        mut best: Scaled,
        mut guess: Option<Trial>,
        model: Option<&Model<S>>,
        tolerance: f64,
        goal: f64,
        budget: usize,
    ) -> Result<Scaled> {
        let (mut least, mut idle) = (best.size, 0);
        while self.evals < budget {
            // A slow flow would never start if a residual below the floor went uncorrected.
            let is_slow = self.situation.rounds == 0
                && best.size > tolerance * self.length(&best.point) + 1e-3 * self.enough(&best.point, tolerance);
            if best.size <= self.enough(&best.point, tolerance).max(goal) && !is_slow {
                break;
            }
            if idle >= if self.is_faint(&best) { 1 } else { PATIENCE } {
                self.is_stalled = true;
                break;
            }
            let trial = match guess.take() {
                Some(guess) if self.landscape.metric.dot(&guess.direction, &best.point.residual) > 0.0 => guess,
                _ => self.correction(&best),
            };
            self.situation.rounds += 1;
            let Some(next) = self.line_search(&best, &trial, model, budget)? else {
                self.is_stalled = !self.secants.forget() || self.is_faint(&best);
                if self.is_stalled {
                    break;
                }
                continue;
            };
            let next = self.scaled(next);
            self.remember(&best, &next);
            let is_progress = next.size < 0.9 * least || self.landscape.rise(&best.point, &next.point) < -self.noise;
            (idle, least, best) = (if is_progress { 0 } else { idle + 1 }, least.min(next.size), next);
        }
        Ok(best)
    }

    /// The quasi-Newton correction of `from`.
    fn correction(&mut self, from: &Scaled) -> Trial {
        let metric = &self.landscape.metric;
        self.situation = Situation {
            secants: self.secants.len(),
            misfit: from.size / (self.length(&from.point) + self.floor),
            reach: from.size / self.landscape.radius,
            compliance: self.scale,
            shares: from.shares,
            ..self.situation
        };
        let features = self.situation.features();
        let outputs = self.steering.outputs(&features);
        let (gains, length) = (std::array::from_fn(|part| self.scale * outputs[part].exp()), outputs[LENGTH].exp());
        let (rest, shares) = self.secants.split(metric, &from.point.residual);
        let answer = |gains: [f64; PARTS], shares: &[f64]| {
            let mut direction = match &self.scales {
                Scales::Even => rest.iter().map(|x| x * gains[0]).collect(),
                scales => scales.apply(metric, &rest, gains).0,
            };
            self.secants.complete(metric, &mut direction, shares);
            direction.iter_mut().for_each(|x| *x *= length);
            direction
        };
        let mut direction = answer(gains, &shares);
        massless::restrain(metric, &mut direction);
        self.landscape.hold(&from.point, &mut direction);
        let mut derivatives = Vec::new();
        if self.steering.lessons.is_some() {
            let alone = |part: usize| std::array::from_fn(|other| if other == part { gains[part] } else { 0.0 });
            derivatives.extend((0..PARTS).map(|part| (part, answer(alone(part), &vec![0.0; shares.len()]))));
            derivatives.push((LENGTH, direction.clone()));
        }
        Trial { direction, features, derivatives }
    }

    /// Backtracks from the whole of a direction until ℓ falls enough.
    fn line_search(
        &mut self,
        from: &Scaled,
        trial: &Trial,
        model: Option<&Model<S>>,
        budget: usize,
    ) -> Result<Option<Point>> {
        let slope_at =
            |search: &Self, point: &Point| -2.0 * search.landscape.metric.dot(&point.residual, &trial.direction);
        let (slope, mut length) = (slope_at(self, &from.point), 1.0);
        let shortest = if self.is_faint(from) { 0.05 } else { 1e-12 };
        while slope < 0.0 && self.evals < budget && length > shortest {
            let mut step = from.point.step.clone();
            add(&mut step, length, &trial.direction);
            self.evals += 1;
            let Some(point) = self.landscape.at(step, model)? else {
                length *= 0.1;
                continue;
            };
            let (rise, end_slope) = (self.landscape.rise(&from.point, &point), slope_at(self, &point));
            if length == 1.0 {
                let change = if rise.abs() > self.noise { rise } else { (slope + end_slope) / 2.0 };
                self.teach(trial, &point, change, -slope / 2.0);
            }
            if rise <= 1e-4 * slope * length || (rise <= self.noise && end_slope <= -0.8 * slope) {
                self.situation.leftover = end_slope / slope;
                return Ok(Some(point));
            }
            let parabola = -slope * length / (2.0 * (rise - slope * length));
            length *= if parabola.is_finite() { parabola.clamp(0.1, 0.5) } else { 0.1 };
        }
        Ok(None)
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

    /// Keeps the secant between two points.
    fn remember(&mut self, from: &Scaled, to: &Scaled) {
        let metric = &self.landscape.metric;
        let (moved, fall) =
            (difference(&to.point.step, &from.point.step), difference(&from.point.residual, &to.point.residual));
        let curvature = metric.dot(&moved, &fall);
        self.situation.progress = to.size / from.size;
        if curvature > 0.0 {
            self.scale = curvature / metric.dot(&fall, &difference(&from.correction, &to.correction));
            self.secants.push(moved, fall, curvature, SECANTS[usize::from(self.is_diffusion)]);
        } else {
            // ℓ bends down here, so go further. With no energy at all, the scale would be 1.
            self.secants.forget();
            self.scale = (2.0 * self.scale).max(1.0);
        }
    }

    fn finish(&mut self, best: Scaled) -> Result<(Point, Verdict)> {
        if let Scales::Grids(pyramid) = &self.scales {
            self.hints = vec![best.correction.clone(), pyramid.rough(&self.landscape.metric, &best.point.step)];
        }
        if tune("LOG", 0.0) > 0.0 {
            eprintln!();
        }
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
        let square = products.iter().sum::<f64>();
        let plain = self.landscape.metric.length(&correction);
        if tune("LOG", 0.0) > 0.0 {
            eprint!("{:.3}/{:.3} ", square.sqrt() / self.length(&point), plain / self.length(&point));
        }
        Scaled {
            point,
            correction,
            size: if tune("PLAIN", 1.0) > 0.0 { plain } else { square.sqrt() },
            shares: products.map(|part| part / (square + f64::MIN_POSITIVE)),
        }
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
