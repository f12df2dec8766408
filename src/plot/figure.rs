//! A grid of panels.

use super::panel::Panel;
use super::scene::Point;
use super::text::clean;

/// [`Panel`]s in a grid that is filled row by row.
///
/// A legend that is the same in several panels, with no other beside it, is drawn once.
#[derive(Clone, Debug)]
#[must_use]
pub struct Figure {
    pub(super) columns: usize,
    pub(super) panels: Vec<Panel>,
    pub(super) wide_panels: Vec<Panel>,
    pub(super) title: String,
    pub(super) caption: String,
    pub(super) row_labels: Vec<String>,
    pub(super) compact: bool,
    pub(super) shared_colors: bool,
    pub(super) panel_size: Option<Point>,
}

impl Figure {
    /// An empty grid with `columns` panels in a row.
    pub fn new(columns: usize) -> Self {
        Self {
            columns,
            panels: Vec::new(),
            wide_panels: Vec::new(),
            title: String::new(),
            caption: String::new(),
            row_labels: Vec::new(),
            compact: false,
            shared_colors: false,
            panel_size: None,
        }
    }

    /// Adds a panel to the grid.
    pub fn panel(self, panel: Panel) -> Self {
        self.panels([panel])
    }

    /// Adds panels to the grid.
    pub fn panels(mut self, panels: impl IntoIterator<Item = Panel>) -> Self {
        self.panels.extend(panels);
        self
    }

    /// Adds a panel below the grid that is as wide as the grid, such as [`energy`](super::energy) below snapshots.
    pub fn wide_panel(mut self, panel: Panel) -> Self {
        self.wide_panels.push(panel);
        self
    }

    /// Writes `title` at the top.
    pub fn title(self, title: impl AsRef<str>) -> Self {
        Self { title: clean(title.as_ref()), ..self }
    }

    /// Writes one line of small text at the bottom.
    pub fn caption(self, caption: impl AsRef<str>) -> Self {
        Self { caption: clean(caption.as_ref()), ..self }
    }

    /// Writes a label to the left of each row of the grid.
    pub fn row_labels(self, labels: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { row_labels: labels.into_iter().map(|label| clean(label.as_ref())).collect(), ..self }
    }

    /// Makes a gallery: small panels and text, with the axes named only at the left and bottom edges.
    pub fn compact(self) -> Self {
        Self { compact: true, ..self }
    }

    /// Gives the grid one colour bar that spans all its values. The first panel with values sets its label and scale.
    pub fn shared_colors(self) -> Self {
        Self { shared_colors: true, ..self }
    }

    /// Sets the pixels that the data take up in each panel of the grid, at least 40 each way.
    pub fn panel_size(self, width: u16, height: u16) -> Self {
        Self { panel_size: Some([width, height].map(|length| f64::from(length.max(40)))), ..self }
    }
}

impl From<Panel> for Figure {
    fn from(panel: Panel) -> Self {
        Self::new(1).panel(panel)
    }
}
