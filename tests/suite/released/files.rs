//! Files and configurations.

use std::fmt::Debug;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proxflow::config::{AnyNetwork, Checkpoint, Config, Family, Objective};
use proxflow::io::{self, CloudReader, Description, Loaded, Model, TrajectoryWriter};
use proxflow::operator::{Blueprint, Storable, Transformer};
use proxflow::train::Coverage;
use proxflow::{
    Cloud, Energy, Frame, Jko, Learner, Mixture, Network, Operator, Params, Problem, Random, Result, Settings, Trainer,
};

use super::traits::{Least, Own};
use super::{AnyList, AnyPath, AnyString, Data, Shared};

type Training = Trainer<Objective, AnyNetwork>;

methods! {
    [] CloudReader { new() -> Self; columns(Self, AnyList<AnyString>) -> Self; read(&Self, AnyPath) -> Result<Loaded>; }
    [] TrajectoryWriter {
        create(AnyPath) -> Result<Self>; write(&mut Self, &Frame) -> Result<()>; finish(Self) -> Result<()>;
    }
    [] Description { read(AnyPath) -> Result<Self>; }
    [] Model<Least> {
        new(Least, &(dyn Energy<Own> + 'static)) -> Self; save(&Self, AnyPath) -> Result<()>;
        load(AnyPath, &(dyn Energy<Own> + 'static)) -> Result<Self>;
    }
    [] Config {
        load(AnyPath, &[&str]) -> Result<Self>; parse(&str, &[&str]) -> Result<Self>; text(&Self) -> &str;
        objective(&Self) -> Objective; objective(&Self) -> Jko<Arc<dyn Energy>>; family(&Self) -> Result<Family>;
        network(&Self) -> Result<AnyNetwork>; solver(&Self, Option<usize>) -> Box<dyn Operator>;
        trainer(&Self) -> Result<Training>; trainer_on(&Self, Family) -> Result<Training>;
        dt(&Self) -> f64; dim(&Self) -> Option<usize>; settings(&Self) -> &Settings;
        checkpoint_every(&Self) -> usize; files(&Self) -> &[PathBuf];
        prepare(&Self, Cloud, &mut Vec<String>) -> Result<Cloud>;
        params(&Self, &[(String, f64)], Option<&Path>, usize, &mut Vec<String>) -> Result<Params>;
        save_model(&Self, &Training, AnyPath) -> Result<()>; load_model(AnyPath) -> Result<(Self, Model<AnyNetwork>)>;
        checkpoint(&Self, &Training) -> Result<Checkpoint>; resume(&Self, Training, AnyPath) -> Result<Training>;
    }
    [] Checkpoint { save(&Self, AnyPath) -> Result<()>; }
    [] Family { draw(&Self, &mut Random) -> Result<Problem>; notes(&Self) -> &[String]; }
}

functions! {
    io::read_cloud(AnyPath) -> Result<Cloud>;
    io::write_cloud(AnyPath, &Cloud) -> Result<()>;
    io::read_mixture(AnyPath) -> Result<Mixture>;
    io::read_trajectory(AnyPath) -> Result<Vec<Frame>>;
    io::skim_trajectory(AnyPath) -> Result<Vec<Frame>>;
    io::check_output(AnyPath, &[&Path]) -> Result<()>;
    io::write_atomically(AnyPath, Box<dyn FnOnce(&mut dyn Write) -> std::io::Result<()>>) -> Result<()>;
    AnyNetwork::Default(Box<Network>) -> AnyNetwork;
    AnyNetwork::Transformer(Box<Transformer>) -> AnyNetwork;
}

fields! {
    Loaded { cloud: Cloud, notes: Vec<String>, step: usize, time: f64 }
    Model<Least> { operator: Least, energy: String, coverage: Coverage, updates: usize }
    Description {
        version: u64, release: String, is_checkpoint: bool, energy: String, blueprint: Blueprint, weights: usize,
        updates: usize, coverage: Coverage, configuration: Option<String>
    }
}

implement! {
    [Data] CloudReader, Loaded, Description, Model<u8>, Config, Family;
    [Default] CloudReader;
    [Shared + Debug] TrajectoryWriter;
    [Shared + Clone + Debug] Checkpoint;
    [Shared + Clone + Debug + Learner + Storable] AnyNetwork;
}
