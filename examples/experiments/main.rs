//! The experiments of "Learn to Evolve" (arXiv:2601.05583), and comparisons that it lacks.
//!
//! `cargo run --release --example experiments -- gallery` writes a table and a picture. `docs/results.md` has them all.

mod baseline;
mod compare;
mod dataset;
mod draw;
mod families;
mod fokker_planck;
mod full_size;
mod gallery;
mod hero;
mod lab;
mod meter;
mod porous;
mod profiles;
mod recipes;
mod ring;
mod ring_test;
mod run;
mod table;
#[cfg(test)]
mod tests;
mod thesis;
mod unseen;
mod velocity;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use proxflow::Result;
use proxflow::io::write_atomically;
use proxflow::plot::Figure;

use lab::Lab;
use recipes::Recipe;
use table::Table;

/// Runs one experiment, and writes its table and its picture.
#[derive(Parser)]
struct Arguments {
    #[arg(value_enum)]
    experiment: Experiment,
    #[command(flatten)]
    lab: Lab,
}

#[derive(Clone, Copy, ValueEnum)]
enum Experiment {
    /// One cloud and one (p, q): the dataset and its losses during training
    Dataset,
    /// That operator against one trained on a frozen dataset, from unseen starts
    Baseline,
    /// That operator on 100, 1024 and 5000 particles
    Particles,
    /// Ten (p, q) and starts, to t = 1000
    Gallery,
    /// The distance from the ring for 1005 pairs (p, q)
    RingTest,
    /// The learned velocity beside the particle ODE's
    Velocity,
    /// The table of errors for the porous medium
    Porous,
    /// Radial profiles against Barenblatt's, and the divergence against its formula
    Profiles,
    /// Fokker-Planck flows in and out of the training distribution
    FokkerPlanck,
    /// The errors on unseen swarms, and the time of a step
    UnseenSwarms,
    /// The same for the porous medium
    UnseenPorous,
    /// The same for Fokker-Planck
    UnseenFokkerPlanck,
    /// The stop rules at equal time, on aggregation
    StopRules,
    /// The stop rules at equal time, on the porous medium
    StopRulesPorous,
    /// Evolving data against frozen data and the starts alone, on aggregation
    Thesis,
    /// The default network with and without the energy, and the transformer, at equal time
    Networks,
    /// One update of each configuration in examples/paper at its full width, with its peak memory
    FullSize,
    /// The picture in the README
    Hero,
}

/// What an experiment gives.
type Outcome = Result<(Table, Figure)>;

impl Experiment {
    fn run(self, lab: &Lab) -> Result<Table> {
        std::fs::create_dir_all(&lab.out).map_err(|source| proxflow::Error::Write { path: lab.out.clone(), source })?;
        let (mut table, figure) = match self {
            Self::Dataset => dataset::run(lab),
            Self::Baseline => baseline::run(lab),
            Self::Particles => baseline::particles(lab),
            Self::Gallery => gallery::run(lab),
            Self::RingTest => ring_test::run(lab),
            Self::Velocity => velocity::run(lab),
            Self::Porous => porous::run(lab),
            Self::Profiles => profiles::run(lab),
            Self::FokkerPlanck => fokker_planck::run(lab),
            Self::UnseenSwarms => families::run(lab, Recipe::Aggregation),
            Self::UnseenPorous => families::run(lab, Recipe::Porous { m: 2.0, dim: 2 }),
            Self::UnseenFokkerPlanck => families::run(lab, Recipe::FokkerPlanck),
            Self::StopRules => compare::stop_rules(lab, Recipe::Aggregation),
            Self::StopRulesPorous => compare::stop_rules(lab, Recipe::Porous { m: 2.0, dim: 2 }),
            Self::Thesis => thesis::run(lab),
            Self::Networks => compare::networks(lab),
            Self::FullSize => full_size::run(lab),
            Self::Hero => hero::run(lab),
        }?;
        table.notes.extend(lab.notes.take());
        let name = self.to_possible_value().expect("no experiment is hidden");
        write_atomically(lab.path(name.get_name(), "md"), |out| write!(out, "{table}"))?;
        figure.save(lab.path(name.get_name(), "png"))?;
        Ok(table)
    }
}

fn main() -> ExitCode {
    let Arguments { experiment, lab } = Arguments::parse();
    match experiment.run(&lab) {
        Ok(table) => {
            print!("{table}");
            eprintln!("wrote to {}, after {:.0} CPU seconds", lab.out.display(), meter::seconds());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}
