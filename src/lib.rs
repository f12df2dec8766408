//! Learns proximal operators with the Learn-to-Evolve loop.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

/// Gives a struct of options a method for each field, since `#[non_exhaustive]` rules out struct literals.
macro_rules! setters {
    ($owner:ty { $($field:ident: $kind:ty),* }) => {
        impl $owner {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](field@Self::", stringify!($field), ").")]
            #[must_use]
            pub fn $field(mut self, $field: $kind) -> Self {
                self.$field = $field;
                self
            }
        )*}
    };
}

pub mod check;
pub mod config;
pub mod data;
pub mod density;
pub mod device;
pub mod energy;
mod error;
pub mod formula;
pub mod io;
pub mod limits;
mod memory;
pub mod objective;
pub mod operator;
#[cfg(feature = "plot")]
pub mod plot;
mod random;
pub mod rollout;
pub mod run;
pub mod state;
pub mod stop;
mod tensor;
pub mod train;

/// The version of burn that this crate's tensors come from.
pub use burn;
pub use burn::tensor::{Device, Tensor};
pub use data::DataGenerator;
pub use density::Density;
pub use energy::Energy;
pub use error::{Error, Result};
pub use formula::Formula;
pub use objective::{Jko, Moreau, ProximalObjective};
pub use operator::{Learner, MapSolver, Multiscale, Network, Operator, Solver};
pub use random::Random;
pub use rollout::{Evolution, Rollout, evolve};
pub use state::{
    Boundary, Bounds, Cloud, CloudBatch, Domain, Frame, Gaussian, Grid, Mixture, ParamBatch, Params, Problem,
    ProblemBatch, Snapshot, State, VectorBatch,
};
pub use stop::StopRule;
pub use train::{Settings, Trainer};

/// The guides, so that their code runs as doctests.
#[cfg(doctest)]
mod guides {
    #[doc = include_str!("../docs/euclidean.md")]
    struct Euclidean;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/new-energy.md")]
    struct NewEnergy;
    #[doc = include_str!("../docs/stop-rules.md")]
    struct StopRules;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[doc = include_str!("../docs/training.md")]
    struct Training;
}
