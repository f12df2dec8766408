//! The integration tests, as one program so that burn is linked once.

mod devices;
mod estimate;
mod euclidean;
mod interaction;
mod io;
#[cfg(feature = "plot")]
mod plot;
mod transformer;
