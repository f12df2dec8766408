//! What is evolved, and the parameters that it is evolved under.

mod cloud;
mod mixture;

pub use cloud::Cloud;
pub use mixture::{Gaussian, Mixture};
