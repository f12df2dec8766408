//! The integration tests, as one program so that burn is linked once.

#[cfg(feature = "plot")]
mod plot;
