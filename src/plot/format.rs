//! The choice of format by a path's extension.

use std::path::Path;

use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Png,
    Svg,
    Gif,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            Some("gif") => Ok(Self::Gif),
            _ => Err(Error::invalid(format!("the picture {}", path.display()), "must end in .png, .svg or .gif")),
        }
    }
}

/// Refuses a path that does not end in `.png`, `.svg` or `.gif`, so that a long run can fail before it starts.
pub fn check_path(path: impl AsRef<Path>) -> Result<()> {
    Format::of(path.as_ref()).map(drop)
}
