//! Whether data that evolve with the operator beat other data, with equal updates and three seeds.

use std::ops::ControlFlow;

use proxflow::config::Config;
use proxflow::data::Dataset;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::stop::Aggressive;
use proxflow::{Device, Evolution, Problem, ProblemBatch, Random, Result, Trainer};

use crate::Outcome;
use crate::baseline::Given;
use crate::lab::{Lab, Trained, Training};
use crate::recipes::Recipe;
use crate::table::{Table, brief, median};
use crate::unseen::Tests;

const ARMS: [&str; 3] = ["evolving", "frozen", "starts alone"];

pub fn run(lab: &Lab) -> Outcome {
    let tests = Tests::new(lab, Recipe::Aggregation)?;
    let seeds = (0..lab.size(3, 1)).map(|seed| {
        let config = |more: &str| lab.config(Recipe::Aggregation, lab.network, &format!("train.seed={seed} {more}"));
        let (usual, starts) = (config("")?, config("data.steps=0")?);
        let evolving = finish(&usual, usual.trainer()?)?;
        let data = Given(dataset(lab, &usual, &evolving, &mut Random::new(seed))?);
        // The data never change, so the rule that costs nothing will do.
        let frozen = Trainer::new(usual.objective(), usual.network()?, data, usual.settings().clone())?;
        let arms = [evolving, finish(&usual, frozen.stop_rule(Aggressive))?, finish(&starts, starts.trainer()?)?];
        arms.iter().map(|trained| tests.errors(trained)).collect::<Result<Vec<_>>>()
    });
    let seeds = seeds.collect::<Result<Vec<_>>>()?;

    let mut table = Table::new("data; step error; by seed; final error; by seed");
    let mut panel = Panel::new().labels("error of one step", "error at the end").log_y();
    for (arm, name) in ARMS.iter().enumerate() {
        let column = |index: usize| seeds.iter().map(move |seed| seed[arm][index]);
        let cells = |index| [brief(median(column(index))), column(index).map(brief).collect::<Vec<_>>().join(", ")];
        table.row(&[name], [0, 1].map(cells).concat());
        let marks = Layer::markers(seeds.iter().map(|seed| seed[arm])).color(Color::nth(arm));
        panel = panel.layer(marks.size(5.0).label(*name));
    }
    Ok((table, Figure::new(1).panel(panel).panel_size(300, 240)))
}

fn finish(config: &Config, mut trainer: Training) -> Result<Trained> {
    trainer.run(|_| ControlFlow::Continue(()))?;
    Ok(Trained { objective: config.objective(), network: trainer.operator().clone() })
}

/// The paper's frozen data: one dataset, made by the operator that Learn-to-Evolve ends with.
fn dataset(lab: &Lab, config: &Config, trained: &Trained, random: &mut Random) -> Result<Dataset> {
    let (family, device) = (config.family()?, Device::flex());
    let (count, steps) = lab.size((24, 8), (8, 3));
    let mut problems = (0..count).map(|_| family.draw(random)).collect::<Result<Vec<Problem>>>()?;
    let starts = problems.clone();
    let mut evolution = Evolution::new(&trained.objective, &trained.network, &starts, &device)?.rollout(Plain);
    let mut times = vec![ProblemBatch::stack(&problems, &device)?];
    for _ in 0..steps {
        evolution.step()?;
        problems.iter_mut().zip(evolution.states()?).for_each(|(problem, state)| problem.state = state);
        times.push(ProblemBatch::stack(&problems, &device)?);
    }
    Dataset::new(&times)
}
