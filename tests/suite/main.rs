//! The integration tests, as one program so that burn is linked once.

mod conservation;
mod contracts;
mod datasets;
mod devices;
mod estimate;
mod euclidean;
mod interaction;
mod io;
mod planted;
#[cfg(feature = "plot")]
mod plot;
mod properties;
mod stepping;
mod toys;
mod trainer;
mod transformer;
