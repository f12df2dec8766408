//! Whether data that evolve with the operator beat other data, with equal updates and three seeds.

use proxflow::config::Config;
use proxflow::data::Dataset;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{Device, Evolution, Random, Result};

use crate::Outcome;
use crate::baseline::frozen_trainer;
use crate::lab::{Lab, Trained, Training};
use crate::recipes::Recipe;
use crate::table::{Table, over_seeds};
use crate::unseen::Tests;

const ARMS: [&str; 3] = ["evolving", "frozen", "starts alone"];

pub fn run(lab: &Lab) -> Outcome {
    let tests = Tests::new(lab, Recipe::Aggregation)?;
    let seeds = (0..lab.size(3, 1)).map(|seed| {
        let config = |more: &str| lab.config(Recipe::Aggregation, lab.network, &format!("train.seed={seed} {more}"));
        let (usual, starts) = (config("")?, config("data.steps=0")?);
        let trained =
            |trainer: Training| trainer.train().map(|network| Trained { objective: usual.objective(), network });
        let evolving = trained(usual.trainer()?)?;
        let data = dataset(lab, &usual, &evolving, &mut Random::new(seed))?;
        let arms = [evolving, trained(frozen_trainer(&usual, data)?)?, trained(starts.trainer()?)?];
        arms.iter().map(|trained| tests.errors(trained)).collect::<Result<Vec<_>>>()
    });
    let seeds = seeds.collect::<Result<Vec<_>>>()?;

    let mut table = Table::new("data; step error; by seed; final error; by seed");
    let mut panel = Panel::new().labels("error of one step", "error at the end").log_y();
    for (arm, name) in ARMS.iter().enumerate() {
        let cells = |index: usize| over_seeds(seeds.iter().map(|seed| seed[arm][index]));
        table.row(&[name], [0, 1].map(cells).concat());
        let marks = Layer::markers(seeds.iter().map(|seed| seed[arm])).color(Color::nth(arm));
        panel = panel.layer(marks.size(5.0).label(*name));
    }
    Ok((table, Figure::new(1).panel(panel).panel_size(300, 240)))
}

/// The paper's frozen data: one dataset, made by the operator that Learn-to-Evolve ends with.
fn dataset(lab: &Lab, config: &Config, trained: &Trained, random: &mut Random) -> Result<Dataset> {
    let (family, device) = (config.family()?, Device::flex());
    let (count, steps) = lab.size((24, 8), (8, 3));
    let starts = (0..count).map(|_| family.draw(random)).collect::<Result<Vec<_>>>()?;
    let mut evolution = Evolution::new(&trained.objective, &trained.network, &starts, &device)?.rollout(Plain);
    let mut times = vec![evolution.problem().clone()];
    for _ in 0..steps {
        evolution.step()?;
        times.push(evolution.problem().clone());
    }
    Dataset::new(&times)
}
