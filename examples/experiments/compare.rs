//! Trainings of equal CPU time, over three seeds. Neither their data nor their tests are guarded.

use std::ops::ControlFlow;

use proxflow::plot::{Color, Figure, Layer, Panel};

use crate::lab::{Lab, Trained};
use crate::recipes::{Network, Recipe};
use crate::table::{Table, fixed, mean, over_seeds};
use crate::unseen::Tests;
use crate::{Outcome, meter};

const SECONDS: f64 = 15.0;
/// The same for every arm. The reference needs the exact determinant.
const AGGREGATION: &str = "data.guard=false train.warm_up=0 starts.particles=64";
const POROUS: &str = "data.guard=false train.warm_up=0 problem.determinant=exact problem.dt_range=0.0005 \
    data.trajectories=4 data.steps=40 train.inner_updates=50";

/// A name, the network, and the keys that set it apart.
type Arm = (&'static str, Network, &'static str);

pub fn stop_rules(lab: &Lab, recipe: Recipe) -> Outcome {
    let arms = [
        ("aggressive", "train.stop=aggressive"),
        ("better-than-birth, each update", "train.stop=better-than-birth train.stop_every=1"),
        ("better-than-birth, every 25", "train.stop=better-than-birth train.stop_every=25"),
        ("greedy", "train.stop=greedy train.stop_every=10 train.inner_updates=1000"),
    ];
    compare(lab, recipe, &arms.map(|(name, keys)| (name, lab.network, keys)))
}

pub fn networks(lab: &Lab) -> Outcome {
    let arms = [
        ("default network", Network::Default, ""),
        ("without the energy", Network::Default, "network.reads_energy=false network.params=['p','q']"),
        ("transformer", Network::Transformer, ""),
    ];
    compare(lab, Recipe::Aggregation, &arms)
}

fn compare(lab: &Lab, recipe: Recipe, arms: &[Arm]) -> Outcome {
    let tests = Tests::new(lab, recipe)?;
    let common = if let Recipe::Porous { .. } = recipe { POROUS } else { AGGREGATION };
    let mut table = Table::new("training; updates; datasets; CPU seconds; step error; by seed; final error; by seed");
    let mut panels =
        ["error of one step", "error at the end"].map(|name| Panel::new().labels("CPU seconds", name).log_y());
    for (at, &(name, network, keys)) in arms.iter().enumerate() {
        let config = |more: String| lab.config(recipe, network, &format!("{} {keys} {more}", lab.size(common, "")));
        // The schedule needs the number of updates beforehand, so a short run measures the pace, and each run the next's.
        let mut pace = if lab.toy { 0.0 } else { pace(config(String::new())?.trainer()?) };
        let mut seeds = Vec::new();
        for seed in 0..lab.size(3, 1) {
            let updates = lab.size((pace * SECONDS).ceil(), 40.0);
            let config = config(format!("train.seed={seed} train.updates={updates}"))?;
            let (started, mut trainer, mut datasets) = (meter::seconds(), config.trainer()?, 0.0);
            let ended = trainer.run(|update| {
                datasets = update.outer as f64 + 1.0;
                ControlFlow::Continue(())
            });
            let seconds = meter::seconds() - started;
            let errors = match ended {
                Ok(_) => {
                    pace = updates / seconds;
                    tests.errors(&Trained { objective: config.objective(), network: trainer.operator().clone() })?
                }
                Err(error) if error.is_bad_input() => return Err(error),
                Err(error) => {
                    table.notes.push(format!("{name}, seed {seed}, after {} updates: {error}.", trainer.updates()));
                    [f64::NAN; 2]
                }
            };
            seeds.push([trainer.updates() as f64, datasets, seconds, errors[0], errors[1]]);
        }
        let column = |index: usize| seeds.iter().map(move |seed| seed[index]);
        let costs = [(0, 0), (1, 0), (2, 1)].map(|(index, places)| fixed(mean(column(index)), places));
        let errors = [3, 4].map(|index| over_seeds(column(index)));
        table.row(&[&name], costs.into_iter().chain(errors.concat()));
        for (index, panel) in panels.iter_mut().enumerate() {
            let marks = Layer::markers(column(2).zip(column(3 + index)).map(Into::into)).color(Color::nth(at));
            *panel = std::mem::take(panel).layer(marks.size(5.0).label(name));
        }
    }
    Ok((table, Figure::new(2).panels(panels).panel_size(260, 220)))
}

/// Updates for each CPU second.
fn pace(mut trainer: crate::lab::Training) -> f64 {
    let started = meter::seconds();
    while meter::seconds() - started < SECONDS / 6.0 && matches!(trainer.step(), Ok(Some(_))) {}
    trainer.updates().max(1) as f64 / (meter::seconds() - started).max(0.01)
}
