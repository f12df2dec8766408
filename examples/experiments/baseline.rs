//! The operator of one cloud, away from its training: on other starts, for longer, and with other particle counts.

use proxflow::check::reference::ring_radius;
use proxflow::config::Config;
use proxflow::data::{Dataset, Generation};
use proxflow::plot::Figure;
use proxflow::rollout::Plain;
use proxflow::stop::Aggressive;
use proxflow::{DataGenerator, Device, ProblemBatch, Random, Result, Solver, Trainer};

use crate::lab::{Lab, Training};
use crate::recipes::Recipe;
use crate::ring::{self, Start};
use crate::run::Run;
use crate::table::{Table, brief, fixed};
use crate::{Outcome, dataset, draw};

/// The paper's baseline trains a new network on the last dataset of Learn-to-Evolve, and on nothing else.
struct Given(Dataset);

impl DataGenerator for Given {
    fn generate(&self, _: &Generation) -> Result<Dataset> {
        Ok(self.0.clone())
    }
}

/// A new network on `data` alone. They never change, so the rule that costs nothing will do.
pub fn frozen_trainer(config: &Config, data: Dataset) -> Result<Training> {
    Ok(Trainer::new(config.objective(), config.network()?, Given(data), config.settings().clone())?
        .stop_rule(Aggressive))
}

pub fn run(lab: &Lab) -> Outcome {
    let (config, evolved) = (lab.config(Recipe::Single, lab.network, "")?, lab.trained(Recipe::Single)?);
    let seen = dataset::start(&config)?;
    let [p, q] = dataset::exponents(&seen);
    let frozen = lab.trained_by("single-frozen", &config, || {
        let stack = |cloud| ProblemBatch::stack(&[ring::problem(cloud, p, q)], &Device::flex());
        let times = evolved.run(Plain, &seen, 4)?.clouds.into_iter().map(stack).collect::<Result<Vec<_>>>()?;
        frozen_trainer(&config, Dataset::new(&times)?)
    })?;

    let (steps, radius) = ([0, 1, 2, 3, 5, 10, 50], ring_radius(p, q)?);
    let mut table = Table::new("start; operator").with_steps("t = ", &steps);
    let (mut figure, mut labels, mut random) = (Figure::new(steps.len()).compact(), Vec::new(), Random::new(1));
    for start in [Start::Square, Start::Rectangle, Start::Rectangles] {
        let (name, problem) =
            (format!("{start:?}"), ring::problem(start.sample(lab.size(1024, 24), &mut random)?, p, q));
        let exact = Run::new(&evolved.objective, &Solver::new().tolerance(1e-3), Plain, &problem, 50)?;
        table.row(&[&name, &"exact steps"], steps.map(|step| fixed(exact.energy(step), 5)));
        for (label, trained) in [("evolving", &evolved), ("frozen", &frozen)] {
            let run = trained.run(Plain, &problem, 50)?;
            table.row(&[&name, &label], steps.map(|step| fixed(run.energy(step), 5)));
            table.notes.extend(run.complaint(&format!("{name}, {label}")));
            figure = figure.panels(steps.map(|step| {
                let cloud = run.clouds.get(step);
                let panel = draw::swarm(cloud, &cloud.unwrap_or(&problem.state).mean(), Some(radius), 1.1);
                panel.title(format!("t = {step}: {}", fixed(run.energy(step), 4)))
            }));
            labels.push(label);
        }
    }
    Ok((table, figure.row_labels(labels).caption("Each title has the energy. The red circle is the steady ring.")))
}

pub fn particles(lab: &Lab) -> Outcome {
    let trained = lab.trained(Recipe::Single)?;
    let [p, q] = dataset::exponents(&dataset::start(&lab.config(Recipe::Single, lab.network, "")?)?);
    let (steps, counts, radius) = ([0, 1, 2, 3, 5, 10], lab.size([100, 1024, 5000], [24, 50, 100]), ring_radius(p, q)?);
    let mut table = Table::new("particles; energy at t = 10; mean radius; deviation of the radius");
    let mut figure = Figure::new(steps.len()).compact().row_labels(counts.map(|len| format!("N = {len}")));
    for len in counts {
        let run = trained.run(Plain, &ring::problem(Start::Square.sample(len, &mut Random::new(2))?, p, q), 10)?;
        let [mean, deviation] = ring::radii(run.last());
        table.row(&[&len], [fixed(run.energy(10), 5), fixed(mean, 4), brief(deviation)]);
        table.notes.extend(run.complaint(&format!("{len} particles")));
        let panel = |step| draw::swarm(run.clouds.get(step), &[0.0; 2], Some(radius), 1.1).title(format!("t = {step}"));
        figure = figure.panels(steps.map(panel));
    }
    table.notes.push(format!("The steady ring has the radius {radius:.4}."));
    Ok((table, figure))
}
