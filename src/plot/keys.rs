//! Legends and colour bars. Both stand outside the axes, so neither can cover data.

use super::axis::{Axis, Scale};
use super::color::{FAINT_INK, INK, Rgb, ramp};
use super::layer::{Kind, Layer};
use super::marks::{LINE_WIDTH, arrow, diamond};
use super::panel::Panel;
use super::scene::{Anchor, Point, Rect, Scene, Shape};
use super::text;

const FONT: f64 = 11.0;
const ROW: f64 = 17.0;
const SAMPLE: f64 = 23.0;
const BAR: f64 = 11.0;

/// The labelled layers, in rows.
#[derive(Default)]
pub(super) struct Legend<'a> {
    /// Each layer, its colour and its offset from the legend's top left corner.
    entries: Vec<(&'a Layer, Rgb, Point)>,
    width: f64,
}

impl<'a> Legend<'a> {
    pub fn new(panel: &'a Panel, width: f64) -> Self {
        let mut entries = Vec::new();
        let [mut x, mut y] = [0.0; 2];
        for (layer, color) in panel.styled_layers().filter(|(layer, _)| !layer.label.is_empty()) {
            let length = SAMPLE + 5.0 + text::width(&layer.label, FONT);
            if x > 0.0 && x + length > width {
                [x, y] = [0.0, y + ROW];
            }
            entries.push((layer, color, [x, y]));
            x += length + 14.0;
        }
        Self { entries, width }
    }

    pub fn height(&self) -> f64 {
        self.entries.last().map_or(0.0, |(_, _, [_, y])| y + ROW + 3.0)
    }

    pub fn reads_like(&self, other: &Self) -> bool {
        let look = |&(layer, color, _): &(&'a Layer, Rgb, Point)| {
            (&layer.label, color, layer.dashed, std::mem::discriminant(&layer.kind))
        };
        self.entries.iter().map(look).eq(other.entries.iter().map(look))
    }

    pub fn draw(&self, scene: &mut Scene, [left, top]: Point) {
        for &(layer, color, [x, y]) in &self.entries {
            let (x, y) = (left + x, top + y + ROW / 2.0);
            let middle = x + SAMPLE / 2.0;
            let width = layer.size.unwrap_or(LINE_WIDTH).min(4.0);
            let line = |points: [Point; 2]| Shape::Line { points: points.to_vec(), width, dashed: layer.dashed };
            match layer.kind {
                Kind::Points => scene.add(Shape::Dot { center: [middle + 6.0, y], radius: 3.0 }, color),
                Kind::Cells(_) => {
                    let patch = Rect { left: middle, top: y - 5.0, width: 10.0, height: 10.0 };
                    scene.add(Shape::Polygon(patch.corners()), color);
                }
                Kind::Markers => diamond(scene, [middle + 6.0, y], 4.0, color),
                Kind::Line => scene.add(line([[x, y], [x + SAMPLE, y]]), color),
                Kind::Arrows(_) => arrow(scene, [x, y], [SAMPLE, 0.0], 1.2, color),
                Kind::VerticalMarks => scene.add(line([[middle + 8.0, y - 7.0], [middle + 8.0, y + 7.0]]), color),
            }
            scene.caption(&layer.label, [x + SAMPLE + 5.0, y + 4.0], FONT, Anchor::Start, self.width - SAMPLE - 5.0);
        }
    }
}

/// One colour scale for the values of all `panels`, as the first that has any asks for it.
pub(super) struct ColorBar {
    pub scale: Scale,
    shown: bool,
}

impl ColorBar {
    pub fn new(panels: &[&Panel]) -> Self {
        let first = panels.iter().find(|panel| panel.values().next().is_some());
        let axis = first.map_or_else(Axis::default, |panel| panel.colors.clone());
        let span = axis.span(panels.iter().flat_map(|panel| panel.values()), 0.0);
        Self { scale: Scale::new(&axis, span, 5.0), shown: first.is_some() }
    }

    /// The room that it takes to the right of the axes.
    pub fn width(&self) -> f64 {
        if self.shown { (BAR + 38.0 + self.scale.widest_tick(FONT)).ceil() } else { 0.0 }
    }

    /// Draws the bar to the right of `area`, and as tall.
    pub fn draw(&self, scene: &mut Scene, area: Rect) {
        if !self.shown {
            return;
        }
        let bar = Rect { left: area.right() + 12.0, width: BAR, ..area };
        for share in (0..100).map(|k| f64::from(k) / 100.0) {
            // Each band reaches into the next, so that no seam shows between them.
            let top = bar.at([0.0, (share + 0.02).min(1.0)])[1];
            let band = Rect { top, height: bar.at([0.0, share])[1] - top, ..bar };
            scene.add(Shape::Polygon(band.corners()), ramp(share + 0.005));
        }
        for (share, label) in &self.scale.ticks {
            let [x, y] = bar.at([1.0, *share]);
            scene.rule([[x, y], [x + 3.0, y]], INK);
            scene.text(label, [x + 6.0, y + 4.0], FONT, Anchor::Start, FAINT_INK);
        }
        let at = [area.right() + self.width() - 4.0, bar.at([0.0, 0.5])[1]];
        scene.caption(&self.scale.label, at, 12.0, Anchor::Upright, bar.height);
    }
}
