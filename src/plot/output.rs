//! Figures as files.

use std::path::Path;

use super::figure::Figure;
use super::format::Format;
use super::panel::Panel;
use super::scene::Scene;
use super::{layout, raster, svg};
use crate::io::write_atomically;
use crate::{Error, Result};

/// The most pixels that a figure may cover, which keeps a PNG's canvas within 256 MB.
const MOST_PIXELS: usize = 16_000_000;

impl Figure {
    /// Writes a PNG, an SVG or a still GIF, by the extension of `path`. On an error the path keeps what it held.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, format) = (path.as_ref(), Format::of(path.as_ref())?);
        let scenes = [self.scene()?];
        write_atomically(path, |out| match format {
            Format::Png => raster::write_png(&scenes[0], out),
            Format::Svg => svg::write(&scenes[0], out),
            Format::Gif => raster::write_gif(&scenes, out),
        })
    }

    fn scene(&self) -> Result<Scene> {
        if self.columns == 0 || self.panels.is_empty() {
            let why = format!("needs a column and a panel, and has {} and {}", self.columns, self.panels.len());
            return Err(Error::invalid("a figure", why));
        }
        self.panels.iter().chain(&self.wide_panels).try_for_each(Panel::check)?;
        let scene = layout::arrange(self);
        match (scene.width * scene.height) as usize {
            ..=MOST_PIXELS => Ok(scene),
            found => Err(Error::TooLarge { what: "the picture's area in pixels", found, limit: MOST_PIXELS }),
        }
    }
}

/// Writes a GIF with a frame for each figure.
pub(super) fn save_animation(figures: impl Iterator<Item = Figure>, path: &Path) -> Result<()> {
    let scenes = figures.map(|figure| figure.scene()).collect::<Result<Vec<_>>>()?;
    write_atomically(path, |out| raster::write_gif(&scenes, out))
}
