//! `proxflow inspect`.

use std::path::Path;

use proxflow::config::Config;
use proxflow::io::Description;

use crate::console;
use crate::failure::Outcome;

/// The facts are comments above the configuration, so that the whole can be trained from.
pub fn inspect(path: &Path) -> Outcome {
    let about = Description::read(path)?;
    let kind = if about.is_checkpoint { "checkpoint" } else { "model" };
    let mut facts = vec![
        format!("{kind} of format {}, written by proxflow {}", about.version, about.release),
        format!("energy: {}", about.energy),
        format!("operator: {}, with {} weights", about.blueprint.kind(), about.weights),
        format!("updates: {}", about.updates),
    ];
    facts.extend(about.coverage.ranges().map(|(name, low, high)| match [low, high].map(short) {
        [low, high] if low == high => format!("in training, {name} was {low}"),
        [low, high] => format!("in training, {name} was from {low} to {high}"),
    }));
    let configuration = match about.configuration {
        // Loading it checks the weights against the network too.
        Some(_) => format!("\n{}", Config::load_model(path)?.0.text()),
        None => {
            let design: serde_json::Value = about.blueprint.config(about.blueprint.kind())?;
            facts.push(format!("it was saved through the library, with this operator: {design}"));
            String::new()
        }
    };
    let comments: String = facts.iter().flat_map(|fact| fact.lines()).map(|line| format!("# {line}\n")).collect();
    console::show(&(comments + &configuration))
}

/// To three significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
