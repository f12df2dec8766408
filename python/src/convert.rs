//! Numbers and errors on their way between the languages. An array travels as the bytes of its `f64`s.

use std::io::ErrorKind;

use proxflow::Error;
use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

pyo3::create_exception!(
    proxflow,
    FlowError,
    PyRuntimeError,
    "A flow or a training could not go on. Its attribute `partial` holds the run so far, or is None."
);

pub fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| f64::from_ne_bytes(value)).collect()
}

/// `parts`, one after another.
pub fn bytes<'py>(py: Python<'py>, parts: &[&[f64]]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, parts.iter().map(|part| size_of_val(*part)).sum(), |mut room| {
        for part in parts {
            let (own, rest) = std::mem::take(&mut room).split_at_mut(size_of_val(*part));
            own.as_chunks_mut().0.iter_mut().zip(*part).for_each(|(place, value)| *place = value.to_ne_bytes());
            room = rest;
        }
        Ok(())
    })
}

/// An exception of the caller's own code, on its way through the library.
pub fn from_caller(exception: PyErr) -> Error {
    Error::Caller(Box::new(exception))
}

pub fn exception(error: Error) -> PyErr {
    let message = keywords(&error.to_string());
    match error {
        Error::Caller(cause) => cause.downcast().map_or_else(|_| PyRuntimeError::new_err(message), |own| *own),
        Error::Write { source, .. } if source.kind() == ErrorKind::NotFound => PyFileNotFoundError::new_err(message),
        Error::Write { .. } => PyOSError::new_err(message),
        other if other.is_bad_input() => PyValueError::new_err(message),
        _ => FlowError::new_err(message),
    }
}

/// `message` with the program's options as the keywords that stand for them.
pub fn keywords(message: &str) -> String {
    let names = ["box", "cells", "columns", "dt", "particles", "start", "target"];
    names.iter().fold(message.to_owned(), |text, name| text.replace(&format!("--{name}"), &format!("`{name}`")))
}

pub trait Raise<T> {
    fn raise(self) -> PyResult<T>;
}

impl<T> Raise<T> for proxflow::Result<T> {
    fn raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}
