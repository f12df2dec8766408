//! The Learn-to-Evolve loop: make trajectories with the operator, train it on them, and repeat.

mod checkpoint;
mod coverage;
mod schedule;
mod settings;
mod shards;
mod trainer;
mod update;

pub use coverage::Coverage;
pub use schedule::Schedule;
pub use settings::Settings;
pub use trainer::Trainer;
pub use update::{Ending, Stopped, Update};
