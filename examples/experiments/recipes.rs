//! What each experiment trains: a file in `examples/`, and the keys that are changed in it.

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Network {
    /// proxflow's `Network`
    Default,
    /// proxflow's `Pooled`, which never evaluates the energy
    Pooled,
    /// The paper's, at a size that one core trains in minutes
    Transformer,
}

#[derive(Clone, Copy)]
pub enum Recipe {
    Single,
    Aggregation,
    Porous { m: f64, dim: usize },
    FokkerPlanck,
}

/// `Network` in place of the operator of `aggregation.toml`. It starts by standing still, as the paper's does, so it
/// shows what the loop learns. `Multiscale` is right before any training.
const NETWORK: &str = "network={kind='default',width=32,rounds=6} data={trajectories=24,steps=10} \
    train={updates=1500,decay=0.6,schedule={kind='cosine',peak=5e-3,end=5e-5,ramp=20}}";

/// The paper's first experiment, in the terms of `aggregation.toml`.
const SINGLE: &str = "problem.p=0.5 problem.q=4 starts={kind='cube',particles=256} data.trajectories=1 data.steps=4 \
    data.guard=false data.fixed_starts=true train.updates=300 train.batch=0 train.decay=1 \
    train.stop=better-than-birth train.stop_every=1";

/// A narrow network needs higher rates than the paper's. Updates on part of the dataset make more of little time.
const SMALL: &str = "network.width=32 network.heads=2 starts.particles=64 train.batch=8 train.micro_batch=8 \
    train.clip=1 train.warm_up=20 train.stop_every=25 train.schedule={kind='cosine',peak=3e-3,end=1e-5,ramp=50}";
const SMALL_SINGLE: &str = "network.width=64 starts.particles=256 train.batch=0 train.micro_batch=5 train.warm_up=0 \
    train.stop_every=1 train.schedule={kind='cosine',peak=1e-3,end=1e-5,ramp=20}";
const SMALL_AGGREGATION: &str = "data.trajectories=8 network.output_scale=0.3 train.decay=0.9 train.weight_decay=0";
/// With a density, a comparison of the losses costs as much as new data, so these simply renew the data often.
const SMALL_POROUS: &str =
    "starts.landmarks=4 network.output_scale=0.05 train.decay=0.97 train.updates=5000 train.inner_updates=10";
const SMALL_FOKKER_PLANCK: &str = "target.samples=64 network.output_scale=0.3 data.trajectories=6 train.decay=0.93 \
    train.updates=2000 train.inner_updates=10";

impl Recipe {
    pub fn name(self) -> String {
        match self {
            Self::Single => "single".into(),
            Self::Aggregation => "aggregation".into(),
            Self::Porous { m, dim } => format!("porous-m{m}-d{dim}"),
            Self::FokkerPlanck => "fokker-planck".into(),
        }
    }

    /// The file's name without its extension, and the changes, separated by spaces.
    pub fn source(self, network: Network) -> (&'static str, String) {
        let small = |changes: &str| format!("{SMALL} {changes}");
        let (file, changes) = match (self, network) {
            (Self::Single, Network::Default) => ("aggregation", format!("{NETWORK} {SINGLE}")),
            (Self::Aggregation, Network::Default) => ("aggregation", NETWORK.into()),
            (Self::Porous { .. }, Network::Default) => ("porous", String::new()),
            (Self::FokkerPlanck, Network::Default) => ("fokker-planck", String::new()),
            (Self::Single, Network::Pooled) => ("energy-free/aggregation", SINGLE.into()),
            (Self::Aggregation, Network::Pooled) => ("energy-free/aggregation", String::new()),
            (Self::Porous { .. }, Network::Pooled) => ("energy-free/porous", String::new()),
            (Self::FokkerPlanck, Network::Pooled) => ("energy-free/fokker-planck", String::new()),
            (Self::Single, Network::Transformer) => ("paper/single", small(SMALL_SINGLE)),
            (Self::Aggregation, Network::Transformer) => ("paper/aggregation", small(SMALL_AGGREGATION)),
            (Self::Porous { .. }, Network::Transformer) => ("paper/porous", small(SMALL_POROUS)),
            (Self::FokkerPlanck, Network::Transformer) => ("paper/fokker-planck", small(SMALL_FOKKER_PLANCK)),
        };
        match self {
            Self::Porous { m, dim } => (file, format!("{changes} problem.m={m} problem.dim={dim}")),
            _ => (file, changes),
        }
    }

    /// What makes the transformer's training last 15 to 20 minutes on one core.
    pub fn longer(self) -> &'static str {
        match self {
            Self::Porous { .. } => "network.width=64 train.schedule.peak=1.5e-3 train.updates=18000",
            Self::FokkerPlanck => "network.width=64 train.schedule.peak=1.5e-3 train.updates=8000",
            _ => "network.width=64 train.schedule.peak=1.5e-3 train.updates=50000",
        }
    }

    /// What `--toy` changes besides.
    pub fn toy(self) -> &'static str {
        match self {
            Self::Single => "starts.particles=24 network.width=16 train.updates=60",
            Self::Aggregation => "starts.particles=16 network.width=16 data.steps=3 train.batch=8 train.updates=60",
            _ => "starts.particles=32 network.width=16 data.trajectories=2 data.steps=3 train.batch=4 train.updates=50",
        }
    }
}
