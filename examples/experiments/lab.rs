//! The options that all experiments share, and their trained operators.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;
use proxflow::config::{AnyNetwork, Config, Objective};
use proxflow::io::write_atomically;
use proxflow::{Learner, Result, Trainer};

use crate::meter;
use crate::recipes::{Network, Recipe};

pub type Training = Trainer<Objective, AnyNetwork>;

#[derive(Args)]
pub struct Lab {
    /// The network to train
    #[arg(long, value_enum, default_value = "default")]
    pub network: Network,
    /// Run at a size that takes about a second
    #[arg(long)]
    pub toy: bool,
    /// The folder for tables, pictures and models. A model there with the same configuration is reused
    #[arg(long, value_name = "DIR", default_value = "target/experiments")]
    pub out: PathBuf,
    /// Change a key in the configuration of each training; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Lines for below the table.
    #[arg(skip)]
    pub notes: RefCell<Vec<String>>,
}

/// An operator with the objective that it was trained for.
pub struct Trained {
    pub objective: Objective,
    pub network: AnyNetwork,
}

impl Lab {
    pub fn size<T>(&self, full: T, toy: T) -> T {
        if self.toy { toy } else { full }
    }

    pub fn note(&self, note: String) {
        self.notes.borrow_mut().push(note);
    }

    pub fn path(&self, name: &str, extension: &str) -> PathBuf {
        let network = match self.network {
            Network::Default => "",
            Network::Pooled => "-pooled",
            Network::Transformer => "-transformer",
        };
        self.out.join(format!("{name}{network}{}.{extension}", self.size("", "-toy")))
    }

    /// `examples/{file}.toml` after `changes`, which are separated by spaces, and after `--set`.
    pub fn load(&self, file: &str, changes: &str) -> Result<Config> {
        let changes: Vec<&str> = changes.split_whitespace().chain(self.set.iter().map(String::as_str)).collect();
        Config::load(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("examples/{file}.toml")), &changes)
    }

    pub fn config(&self, recipe: Recipe, network: Network, changes: &str) -> Result<Config> {
        let (file, own) = recipe.source(network);
        self.load(file, &format!("{own} {} {changes}", self.size("", recipe.toy())))
    }

    pub fn trained(&self, recipe: Recipe) -> Result<Trained> {
        let config = self.config(recipe, self.network, "")?;
        self.trained_by(&recipe.name(), &config, || config.trainer())
    }

    /// The stored model `name` if it has this configuration, or else a new one from `trainer`.
    pub fn trained_by(
        &self,
        name: &str,
        config: &Config,
        trainer: impl FnOnce() -> Result<Training>,
    ) -> Result<Trained> {
        let stored = Config::load_model(self.path(name, "model")).ok();
        let network = match stored.filter(|(theirs, _)| theirs.text() == config.text()) {
            Some((_, model)) => {
                let cost = std::fs::read_to_string(self.path(name, "txt"));
                self.note(cost.unwrap_or_else(|_| format!("`{name}` was trained earlier.")));
                model.operator
            }
            None => {
                let (started, mut trainer) = (meter::seconds(), trainer()?);
                let (total, mut sum) = (config.settings().updates, 0.0);
                let stretch = total.div_ceil(10);
                trainer.run(|update| {
                    sum += update.loss;
                    if !self.toy && update.number.is_multiple_of(stretch) {
                        let loss = std::mem::take(&mut sum) / stretch as f64;
                        eprintln!("{name}: update {} of {total}, mean loss {loss:.6}", update.number);
                    }
                    ControlFlow::Continue(())
                })?;
                self.keep(name, config, &trainer, meter::seconds() - started)?;
                trainer.operator().clone()
            }
        };
        Ok(Trained { objective: config.objective(), network })
    }

    /// Stores a model, with what it cost.
    pub fn keep(&self, name: &str, config: &Config, trainer: &Training, seconds: f64) -> Result<()> {
        config.save_model(trainer, self.path(name, "model"))?;
        let (weights, updates) = (count_weights(trainer.operator()), trainer.updates());
        let cost = format!("`{name}` has {weights} weights, and took {updates} updates in {seconds:.0} CPU seconds.");
        write_atomically(self.path(name, "txt"), |out| out.write_all(cost.as_bytes()))?;
        self.note(cost);
        Ok(())
    }
}

pub fn count_weights(network: &AnyNetwork) -> usize {
    network.weights().iter().map(|matrix| matrix.shape().num_elements()).sum()
}
