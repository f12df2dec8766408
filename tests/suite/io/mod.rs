//! Files as people save them, and as they get damaged.

mod arrays;
mod fuzz;
mod grids;
mod mixtures;
mod outputs;
mod snapshots;
mod tables;

use std::fmt::Debug;
use std::path::Path;

use proxflow::io::{CloudReader, Loaded, TrajectoryWriter};
use proxflow::{Cloud, Error, Frame, Result};

/// What `read` makes of a file that holds `bytes`.
fn through<T>(bytes: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::Builder::new().prefix("given").tempfile().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    read(file.path())
}

fn load(bytes: impl AsRef<[u8]>) -> Result<Loaded> {
    through(bytes, |path| CloudReader::new().read(path))
}

#[track_caller]
fn assert_refused(result: Result<impl Debug>, at: Option<usize>, cause: &str) {
    let error = result.expect_err(cause);
    let is_placed = matches!(error, Error::File { line, .. } if line == at) && error.to_string().contains("given");
    assert!(is_placed && error.is_bad_input() && error.to_string().contains(cause), "{error}: not {at:?}, {cause}");
}

/// Three steps of two particles, of mass 4 with densities, and a tracer with none.
fn run() -> Vec<Frame> {
    let frame = |step: u8| {
        let cloud = Cloud::new(2, &[0.1, f64::from(step), -1e-7, 5e6])?.with_weights(&[1.0, 3.0])?.with_mass(4.0)?;
        let frame = Frame::new(5 * usize::from(step), 0.25 * f64::from(step), cloud.with_density(&[1.0, 1.0])?);
        Ok(frame.with_tracers(Cloud::new(2, &[2.0, 3.0])?))
    };
    (0..3).map(frame).collect::<Result<_>>().unwrap()
}

/// The bytes of a trajectory file with this `extension`.
fn written(frames: &[Frame], extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run").with_extension(extension);
    let mut writer = TrajectoryWriter::create(&path).unwrap();
    frames.iter().for_each(|frame| writer.write(frame).unwrap());
    writer.finish().unwrap();
    std::fs::read(path).unwrap()
}
