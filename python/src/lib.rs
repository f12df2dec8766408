//! The extension module `proxflow._native`. The package's Python code checks the arguments and holds the docs.

mod callbacks;
mod convert;
mod flow;
mod input;
mod track;
mod training;
mod watch;

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::convert::Raise;

// Tensors are made and dropped all the time, which the system's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Writes `content` to `path`. If that fails, the path keeps what it held.
#[pyfunction]
fn write(path: PathBuf, content: &[u8]) -> PyResult<()> {
    proxflow::io::write_atomically(path, |file| file.write_all(content)).raise()
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("FlowError", module.py().get_type::<convert::FlowError>())?;
    module.add_class::<flow::Flow>()?;
    module.add_class::<track::Track>()?;
    module.add_function(wrap_pyfunction!(write, module)?)
}
