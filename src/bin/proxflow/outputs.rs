//! Checks of the output paths, before any work is done.

use std::fs;
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Outcome};

/// Each of `outputs` can be written, and is neither one of `inputs` nor another output.
pub fn check(outputs: &[&Path], inputs: &[&Path]) -> Outcome {
    for (at, output) in outputs.iter().enumerate() {
        proxflow::io::check_output(output, inputs)?;
        if let Some(other) = outputs[..at].iter().find(|other| !is_stream(output) && place(other) == place(output)) {
            return Err(Failure::usage(format!(
                "the outputs {} and {} are one file",
                other.display(),
                output.display()
            )));
        }
    }
    Ok(())
}

/// Whether `path` is a device, a pipe or an open descriptor, beside which no file belongs.
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor = path.parent().is_some_and(|folder| ["/dev", "/dev/fd"].map(Path::new).contains(&folder));
    is_descriptor || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Where a write to `path` lands. The file need not exist.
fn place(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let end = std::iter::successors(Some(path), follow).take(64).last().unwrap_or_default();
    let resolved = || Some(end.parent()?.canonicalize().ok()?.join(end.file_name()?));
    resolved().unwrap_or(end)
}
