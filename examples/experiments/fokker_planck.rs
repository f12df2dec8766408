//! Fokker-Planck flows between Gaussian mixtures, in and out of the training distribution.

use proxflow::check::reference::ornstein_uhlenbeck;
use proxflow::data::starts;
use proxflow::plot::{Figure, Panel};
use proxflow::rollout::Plain;
use proxflow::{Gaussian, Mixture, Params, Problem, Random, Result};

use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::table::{Table, distance, fixed};
use crate::{Outcome, draw};

pub const DT: f64 = 0.02;

/// The mean and the standard deviation of each of a mixture's equal parts.
pub type Parts = &'static [([f64; 2], f64)];

pub const STANDARD: Parts = &[([0.0, 0.0], 1.0)];
pub const APART: Parts = &[([-1.4, -0.9], 0.5), ([1.3, 1.1], 0.4)];
const NEAR: Parts = &[([-0.6, 1.4], 0.7), ([1.5, 0.2], 0.6)];
const NARROW: Parts = &[([0.3, -1.6], 0.25), ([-1.2, 0.7], 0.35)];
const FOUR: Parts = &[([-1.3, -1.3], 0.5), ([1.3, -1.3], 0.5), ([-1.3, 1.3], 0.5), ([1.3, 1.3], 0.5)];

/// The last four are unlike any problem in training.
const ROWS: [(&str, Parts, Parts); 9] = [
    ("1 → 2 apart", STANDARD, APART),
    ("1 → 2 near", STANDARD, NEAR),
    ("1 → 2 narrow", STANDARD, NARROW),
    ("2 apart → 1", APART, STANDARD),
    ("2 narrow → 1", NARROW, STANDARD),
    ("2 → 4", NEAR, FOUR),
    ("4 → 2", FOUR, NEAR),
    ("new mean, σ", &[([-1.2, 0.8], 0.4)], &[([1.0, -0.5], 0.8)]),
    ("new mean", &[([-1.0, -1.0], 0.6)], &[([1.2, 0.9], 0.6)]),
];

pub fn mixture(parts: Parts) -> Result<Mixture> {
    let part = |(mean, sigma): &([f64; 2], f64)| Ok((1.0, Gaussian::isotropic(mean, *sigma)?));
    Mixture::new(parts.iter().map(part).collect::<Result<Vec<_>>>()?)
}

pub fn run(lab: &Lab) -> Outcome {
    let (trained, mut random) = (lab.trained(Recipe::FokkerPlanck)?, Random::new(8));
    let (len, steps) = lab.size((512, [0, 1, 3, 10, 40, 100]), (64, [0, 1, 2, 3, 5, 10]));
    let mut table = Table::new("flow; steps where KL rose").with_steps("step ", &steps);
    let mut figure = Figure::new(steps.len() + 1).compact().shared_colors().row_labels(ROWS.map(|(name, ..)| name));
    let mut history = Panel::new().labels("step", "KL").log_y();
    for (row, (name, start, target)) in ROWS.into_iter().enumerate() {
        let (start, target) = (mixture(start)?, mixture(target)?);
        let samples = starts::mixture(&target, len, &mut random)?;
        let params = Params::new().with_target(&target).with_target_samples(&samples)?;
        let problem = Problem::new(starts::mixture(&start, len, &mut random)?, DT).with_params(params);
        let run = trained.run(Plain, &problem, steps[5])?;
        let rises = run.energies.windows(2).filter(|pair| pair[1] > pair[0]).count();
        table.row(&[&name, &rises], steps.map(|step| fixed(run.energy(step), 4)));
        table.notes.extend(run.complaint(name));
        if let ([(_, start)], [(_, target)]) = (start.components(), target.components()) {
            let exact = |step: usize| Ok(fixed(kl(&ornstein_uhlenbeck(start, target, step as f64 * DT)?, target), 4));
            table.row(&[&"its exact flow", &0], steps.map(exact).into_iter().collect::<Result<Vec<_>>>()?);
        }

        let panel = |cloud: Option<_>, title: String| {
            let panel = draw::window(&[0.0; 2], 3.2).title(title).color_label("density, as a share of its peak");
            cloud.map(|cloud| draw::shaded(cloud).size(1.1)).into_iter().fold(panel, Panel::layer)
        };
        let title = |step: usize| format!("{step}: {}", fixed(run.energy(step), 3));
        figure = figure.panels(steps.map(|step| panel(run.clouds.get(step), title(step))));
        figure = figure.panel(panel(Some(&samples), "target".into()));
        let curve = draw::curve(run.energies.iter().copied()).label(name);
        history = history.layer(if row < 5 { curve } else { curve.dashed() });
    }
    table.notes.push(format!(
        "Unguarded. KL is the mean of log ρ − log target over {len} particles, so it can be below zero."
    ));
    Ok((table, figure.wide_panel(history).caption("Each title has the step and the KL divergence.")))
}

/// For two isotropic Gaussians in the plane.
fn kl(from: &Gaussian, to: &Gaussian) -> f64 {
    let (ours, theirs) = (from.covariance()[0], to.covariance()[0]);
    ours / theirs - 1.0 - (ours / theirs).ln() + distance(from.mean(), to.mean()).powi(2) / (2.0 * theirs)
}
