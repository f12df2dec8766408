//! Signs that a run is less accurate than it looks.

use crate::density::{Density, Kernels};
use crate::rollout::StepReport;
use crate::{Cloud, Domain};

/// A step that moves a density by more than this share of its radius is too long to follow the equation.
const LONG: f64 = 0.3;
/// The L1 change in ρ, when kernels hold twice as many particles, above which they are too few.
const ROUGH: f64 = 0.05;
/// The error in log ρ above which a fitted density is poor. It is a KL divergence of about 0.1.
const MISSED: f64 = 0.45;

/// How often something happened, and at which step first.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: usize,
    first: usize,
}

#[derive(Default)]
pub(super) struct Health {
    steps: usize,
    wrong: Tally,
    cut: Tally,
    long: Tally,
    /// That of the last step.
    missed: f64,
    /// The first step that folded at tracers, and at how many.
    fold: Option<(usize, usize)>,
}

impl Health {
    /// `spread` is the mass times the squared radius, for a density that is read off the particles.
    pub fn add(&mut self, number: usize, step: &StepReport, spread: Option<f64>) {
        let is_cut = step.fraction < 1.0 && step.is_wrong;
        let is_long = spread.is_some_and(|spread| step.cost > (LONG * step.parts as f64).powi(2) * spread);
        for (tally, happened) in
            [(&mut self.wrong, step.is_wrong && !is_cut), (&mut self.cut, is_cut), (&mut self.long, is_long)]
        {
            if happened {
                *tally = Tally { count: tally.count + 1, first: if tally.count == 0 { number } else { tally.first } };
            }
        }
        self.missed = step.missed;
        self.add_folds(number, step.folded_tracers);
    }

    /// All that is known of a step with no report.
    pub fn add_folds(&mut self, number: usize, tracers: usize) {
        (self.steps, self.fold) = (number, self.fold.or((tracers > 0).then_some((number, tracers))));
    }

    /// With `trusts`, the operator had a budget.
    pub fn warnings(&self, trusts: bool) -> Vec<String> {
        let share = |Tally { count, first }| {
            (count > 0).then(|| format!("{count} of {} steps, first in step {first}", self.steps))
        };
        let why = if trusts {
            "allow more evaluations"
        } else {
            "the energy may have a kink or a jump, or need a shorter step"
        };
        let wrong =
            share(self.wrong).map(|steps| format!("an error of over 5% of the step was left in {steps}; {why}"));
        let cut = share(self.cut).map(|steps| {
            format!("the guard cut {steps}, and halving did not help: the energy does not rise, but the flow lags behind the clock")
        });
        let long = share(self.long).map(|steps| {
            format!(
                "the density moved by over {:.0}% of its radius in {steps}; a shorter step follows the equation better",
                100.0 * LONG
            )
        });
        let fold = self.fold.map(|(step, count)| {
            format!("step {step} folds at {count} tracers, whose densities mean nothing from then on")
        });
        let missed = (self.missed > MISSED).then(|| {
            format!(
                "the fitted density misses about {:.1} of log rho; more particles let it follow the flow better",
                self.missed
            )
        });
        [wrong, cut, long, fold, missed].into_iter().flatten().collect()
    }
}

/// A warning if the density of `cloud` depends much on the width of the kernels.
pub(super) fn too_few(cloud: &Cloud, domain: Option<&Domain>) -> Option<String> {
    let usual = Kernels::usual_neighbours(cloud.dim())?;
    let read =
        |count: usize| Some(Kernels::new().neighbours(count).read(cloud, domain, None).ok()?.log_density().to_vec());
    let change = read(2 * usual).zip(read(4 * usual)).map_or(1.0, |(sharp, smooth)| {
        let gaps = sharp.iter().zip(smooth).map(|(sharp, smooth)| (smooth - sharp).exp_m1().abs());
        gaps.zip(cloud.weights()).map(|(gap, weight)| gap * weight).sum::<f64>() / cloud.mass()
    });
    (change > ROUGH).then(|| {
        let len = cloud.len();
        format!("{len} particles are too few for the last density: wider kernels change it by {:.1}%", 100.0 * change)
    })
}
