//! What is evolved, and the parameters that it is evolved under.

mod cloud;
mod estimate;
mod frame;
mod mixture;

pub use cloud::Cloud;
pub use frame::Frame;
pub use mixture::{Gaussian, Mixture};
