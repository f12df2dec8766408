//! One cloud and one (p, q): how the dataset and its losses change during training.

use proxflow::check::reference::ring_radius;
use proxflow::config::Config;
use proxflow::data::Generation;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{Cloud, Problem, Result, Solver, State};

use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::run::Run;
use crate::table::{Table, brief, distance};
use crate::{Outcome, draw, meter};

/// The one problem of the training.
pub fn start(config: &Config) -> Result<Problem> {
    let mut random = Generation::new(&config.objective(), &config.network()?, config.settings().seed).random();
    config.family()?.draw(&mut random)
}

/// Its p and q.
pub fn exponents(problem: &Problem) -> [f64; 2] {
    ["p", "q"].map(|name| problem.params.get(name).map_or(f64::NAN, |values| values[0]))
}

pub fn run(lab: &Lab) -> Outcome {
    let config = lab.config(Recipe::Single, lab.network, "")?;
    let (started, mut trainer) = (meter::seconds(), config.trainer()?);
    // The clouds of each outer iteration, ℓ at each time after each update, and the updates that ended an iteration.
    let (mut datasets, mut losses, mut ends) = (Vec::<Vec<Cloud>>::new(), Vec::new(), Vec::new());
    while let Some(update) = trainer.step()? {
        if let Some(dataset) = trainer.dataset().filter(|_| update.inner == 1) {
            let cloud = |step: usize| Ok(dataset.at(step)?.state.unstack()?.swap_remove(0));
            datasets.push((0..=dataset.steps()).map(cloud).collect::<Result<_>>()?);
        }
        ends.extend(update.ending.map(|_| losses.len()));
        losses.push(trainer.losses()?.rows()[0].clone());
    }
    lab.keep(&Recipe::Single.name(), &config, &trainer, meter::seconds() - started)?;

    let (problem, last) = (start(&config)?, datasets.len() - 1);
    let steps: Vec<usize> = (0..datasets[0].len()).collect();
    let exact = Run::new(&config.objective(), &Solver::new(), Plain, &problem, steps.len() - 1)?;
    let shown = [0, last / 40, last / 16, last / 4, last];
    let mut table = Table::new("outer iteration").with_steps("t = ", &steps[1..]);
    for outer in shown {
        let error = |(ours, exact): (&Cloud, &Cloud)| {
            brief(distance(ours.positions(), exact.positions()) / (ours.len() as f64).sqrt())
        };
        table.row(&[&outer], datasets[outer].iter().zip(&exact.clouds).skip(1).map(error));
    }
    table.notes.push("The root-mean-square distance of the dataset's particles from those of exact JKO steps.".into());

    let [p, q] = exponents(&problem);
    let mut figure = Figure::new(shown.len() + 1).compact().row_labels(steps.iter().map(|step| format!("t = {step}")));
    for &step in &steps {
        let titled = |panel: Panel, title: String| if step == 0 { panel.title(title) } else { panel };
        for outer in shown {
            let panel = draw::swarm(datasets[outer].get(step), &[0.0; 2], Some(ring_radius(p, q)?), 1.1);
            figure = figure.panel(titled(panel, format!("k = {outer}")));
        }
        let least = losses.iter().map(|losses| losses[step]).fold(f64::INFINITY, f64::min);
        let excess = |update: usize| losses[update][step] - least + 1e-5;
        let marks =
            Layer::points(ends.iter().map(|&update| [update as f64, excess(update)])).color(Color::Red).size(1.0);
        let curve = draw::curve((0..losses.len()).map(excess)).color(Color::Green).size(1.0);
        let panel = Panel::new().labels("update", "").log_y().layer(curve.label("each update"));
        figure = figure.panel(titled(panel.layer(marks.label("new data")), "ℓ − min ℓ + 10⁻⁵".into()));
    }
    Ok((table, figure.panel_size(130, 130)))
}
