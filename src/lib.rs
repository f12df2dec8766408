//! Learns proximal operators with the Learn-to-Evolve loop.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod error;
pub mod io;
pub mod limits;
#[cfg(feature = "plot")]
pub mod plot;
pub mod state;

pub use error::{Error, Result};
pub use state::{Cloud, Frame, Gaussian, Mixture};
