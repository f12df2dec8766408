//! Outputs that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

/// Replaces the file at `path` with what `fill` writes. If anything fails, the old file stays whole.
///
/// A symbolic link is followed and kept, and an old file's permissions are kept. A device or a pipe, such as
/// `/dev/stdout`, is written to directly.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("note.txt");
/// proxflow::io::write_atomically(&path, |out| writeln!(out, "done"))?;
/// assert_eq!(std::fs::read_to_string(&path)?, "done\n");
/// # Ok(()) }
/// ```
pub fn write_atomically(path: impl AsRef<Path>, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let path = path.as_ref();
    let write = || {
        let mut pending = Pending::create(path)?;
        fill(&mut pending.out)?;
        pending.commit()
    };
    write().map_err(write_error(path))
}

/// Checks, before any work is done, that `path` can be written and is none of `inputs`, under any name.
///
/// The error is one of [bad input](Error::is_bad_input). Nothing on disk changes.
pub fn check_output(path: impl AsRef<Path>, inputs: &[&Path]) -> Result<()> {
    let path = path.as_ref();
    let refuse = |why: String| Error::invalid(format!("the output {}", path.display()), why);
    if is_stream(path) {
        return Ok(());
    }
    // Only regular files are opened to be compared: opening a pipe would block, or use up its writer.
    let same = |input: &Path| input.is_file() && same_file::is_same_file(path, input).unwrap_or(false);
    if let Some(input) = inputs.iter().find(|input| same(input)) {
        return Err(refuse(format!("would overwrite the input {}", input.display())));
    }
    Pending::create(path).map(drop).map_err(|cause| refuse(format!("cannot be written: {cause}")))
}

pub(super) fn write_error(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::Write { path: path.to_owned(), source }
}

/// An output being written. Dropping it leaves the destination as it was.
#[derive(Debug)]
pub(super) struct Pending {
    pub out: BufWriter<File>,
    /// The temporary file and the name that it will take; none for a device or a pipe.
    rename: Option<(TempPath, PathBuf)>,
}

impl Pending {
    pub fn create(path: &Path) -> io::Result<Self> {
        if is_stream(path) {
            return Ok(Self { out: BufWriter::new(OpenOptions::new().append(true).open(path)?), rename: None });
        }
        let target = links(path).last().unwrap_or_default();
        let names_folder = target.file_name().is_none() || target.to_string_lossy().ends_with(std::path::is_separator);
        if target.is_dir() || names_folder {
            return Err(io::Error::other("it is a directory"));
        }
        let old = match fs::metadata(&target) {
            Ok(old) if old.permissions().readonly() => return Err(io::Error::other("it is read-only")),
            Ok(old) => Some(old.permissions()),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            Err(cause) => return Err(cause),
        };
        let folder = folder_of(&target);
        if !folder.is_dir() {
            return Err(io::Error::other(format!("the directory {} does not exist", folder.display())));
        }
        // `File::create_new` gives the user's ordinary permissions, where a temporary file's are private.
        let temporary = tempfile::Builder::new().prefix(".proxflow-").make_in(folder, |name| File::create_new(name))?;
        let (file, temporary) = temporary.into_parts();
        if let Some(permissions) = old {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(permissions);
        }
        Ok(Self { out: BufWriter::with_capacity(1 << 16, file), rename: Some((temporary, target)) })
    }

    /// A nameless file for work in progress, on the output's disk, since the temporary directory may be memory.
    pub fn spool(&self) -> io::Result<File> {
        self.rename.as_ref().map_or_else(tempfile::tempfile, |(_, target)| tempfile::tempfile_in(folder_of(target)))
    }

    pub fn commit(self) -> io::Result<()> {
        let file = self.out.into_inner()?;
        let Some((temporary, target)) = self.rename else { return Ok(()) };
        file.sync_all()?;
        drop(file);
        temporary.persist(&target)?;
        // This makes the new name survive a power cut, on the systems that allow it.
        let _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Whether `path` is a device, a pipe or an open descriptor. `/dev/stdout` may lead to a regular file.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
        || links(path).any(|link| link.starts_with("/dev/fd") || link.starts_with("/proc/self/fd"))
}

/// `path`, then each path that it links to in turn. The last need not exist.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| fs::read_link(link).ok().map(|next| folder_of(link).join(next));
    std::iter::successors(Some(path.to_owned()), follow).take(64)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
