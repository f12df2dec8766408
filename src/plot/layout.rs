//! Where a figure's panels, labels and keys go.

use super::axis::Scale;
use super::color::{BORDER, FAINT_INK, GRID};
use super::figure::Figure;
use super::keys::{ColorBar, Legend};
use super::marks::{Marks, Tally};
use super::panel::Panel;
use super::scene::{Anchor, Point, Rect, Scene};
use super::text;

const EDGE: f64 = 12.0;

pub(super) fn arrange(figure: &Figure) -> Scene {
    let columns = figure.columns.min(figure.panels.len());
    let size = panel_size(figure);
    let mut cells: Vec<Cell> = figure.panels.iter().map(|panel| Cell::new(panel, size, figure.compact)).collect();
    let shared_bar = figure.shared_colors.then(|| ColorBar::new(&figure.panels.iter().collect::<Vec<_>>()));
    for (index, cell) in cells.iter_mut().enumerate() {
        if figure.shared_colors {
            cell.bar = ColorBar::new(&[]);
        }
        let at_edge = [index + columns >= figure.panels.len(), index % columns == 0];
        for (scale, at_edge) in cell.scales.iter_mut().zip(at_edge) {
            if figure.compact && !at_edge && !scale.reduced {
                scale.label.clear();
            }
        }
    }

    // The ticks of y do not depend on a wide panel's width, which is not known yet.
    let wide_margin = most(figure.wide_panels.iter().map(|panel| Cell::new(panel, WIDE, figure.compact).left()));
    let mut x = EDGE + if figure.row_labels.is_empty() { 0.0 } else { 22.0 };
    let mut lefts = Vec::new();
    for column in 0..columns {
        let stack = || cells.iter().skip(column).step_by(columns);
        x += most(stack().map(Cell::left)).max(if column == 0 { wide_margin } else { 0.0 });
        lefts.push(x);
        x += size[0] + most(stack().map(|cell| cell.bar.width() + if figure.compact { 4.0 } else { 12.0 }));
    }
    let (left, width) = (lefts[0], lefts[columns - 1] + size[0] - lefts[0]);
    let wide: Vec<_> = figure.wide_panels.iter().map(|p| Cell::new(p, [width, WIDE[1]], figure.compact)).collect();
    let bars = most(wide.iter().map(|cell| &cell.bar).chain(&shared_bar).map(ColorBar::width));
    let mut scene = Scene { width: x.max(left + width + bars) + EDGE, ..Scene::default() };

    let mut y = EDGE;
    if !figure.title.is_empty() {
        scene.caption(&figure.title, [scene.width / 2.0, y + 14.0], 16.0, Anchor::Middle, scene.width - 2.0 * EDGE);
        y += 28.0;
    }
    let keyed: Vec<_> = cells.iter().filter(|cell| cell.legend.height() > 0.0).collect();
    if keyed.len() > 1 && keyed.iter().all(|cell| cell.legend.reads_like(&keyed[0].legend)) {
        let legend = Legend::new(keyed[0].panel, width);
        legend.draw(&mut scene, [left, y]);
        y += legend.height();
        cells.iter_mut().for_each(|cell| cell.legend = Legend::default());
    }
    let mut areas = Vec::new();
    for (index, row) in cells.chunks(columns).enumerate() {
        let headroom = most(row.iter().map(Cell::top));
        let area = Rect { left, top: y + headroom, width, height: size[1] };
        if let Some(label) = figure.row_labels.get(index) {
            scene.caption(label, [EDGE + 11.0, area.at([0.0, 0.5])[1]], 12.0, Anchor::Upright, size[1] + 16.0);
        }
        let draw = |(cell, &left): (&Cell, &f64)| {
            cell.draw(&mut scene, Rect { left, width: size[0], ..area }, headroom, shared_bar.as_ref())
        };
        y = most(row.iter().zip(&lefts).map(draw));
        areas.push(area);
    }
    if let Some(bar) = &shared_bar {
        let full = areas[areas.len() - 1].bottom() - areas[0].top;
        let height = full.min(size[1].max(360.0));
        bar.draw(&mut scene, Rect { top: areas[0].top + (full - height) / 2.0, height, ..areas[0] });
    }
    for cell in &wide {
        y = cell.draw(&mut scene, Rect { left, top: y + cell.top(), width, height: WIDE[1] }, cell.top(), None);
    }
    if !figure.caption.is_empty() {
        scene.caption(&figure.caption, [scene.width / 2.0, y + 10.0], 11.0, Anchor::Middle, scene.width - 2.0 * EDGE);
        y += 16.0;
    }
    scene.height = y + EDGE / 2.0;
    scene
}

/// A wide panel's size, of which only the height is kept.
const WIDE: Point = [600.0, 150.0];

fn panel_size(figure: &Figure) -> Point {
    let square = figure.panels.iter().any(|panel| panel.equal);
    figure.panel_size.unwrap_or(match (figure.compact, figure.panels.len() == 1, square) {
        (true, ..) => [110.0, 110.0],
        (false, true, true) => [400.0, 400.0],
        (false, true, false) => [540.0, 320.0],
        (false, false, true) => [230.0, 230.0],
        (false, false, false) => [300.0, 210.0],
    })
}

fn most(lengths: impl Iterator<Item = f64>) -> f64 {
    lengths.fold(0.0, f64::max)
}

/// A panel with all that surrounds its data.
struct Cell<'a> {
    panel: &'a Panel,
    scales: [Scale; 2],
    legend: Legend<'a>,
    bar: ColorBar,
    /// The size of the ticks' text. Labels and the title are a little larger.
    font: f64,
}

impl<'a> Cell<'a> {
    fn new(panel: &'a Panel, size: Point, compact: bool) -> Self {
        let (legend, bar) = (Legend::new(panel, size[0]), ColorBar::new(&[panel]));
        Self { panel, scales: panel.scales(size), legend, bar, font: if compact { 8.0 } else { 11.0 } }
    }

    /// A line's height for `text`, if there is any.
    fn line(&self, text: &str) -> f64 {
        if text.is_empty() { 0.0 } else { self.font + 7.0 }
    }

    fn left(&self) -> f64 {
        // A floor under the ticks' width keeps the axes still from one frame of an animation to the next.
        let ticks = self.scales[1].widest_tick(self.font).max(2.5 * self.font);
        (ticks + 6.0 + self.line(&self.scales[1].label)).ceil()
    }

    fn top(&self) -> f64 {
        self.line(&self.panel.title) + self.legend.height() + 4.0
    }

    /// Returns the y below everything drawn.
    fn draw(&self, scene: &mut Scene, area: Rect, headroom: f64, shared_bar: Option<&ColorBar>) -> f64 {
        let (font, [across, up]) = (self.font, &self.scales);
        let [center, middle] = area.at([0.5, 0.5]);
        let mut y = area.bottom() + font + 4.0;
        let mut free = f64::NEG_INFINITY;
        for (share, label) in &across.ticks {
            let (x, half) = (area.at([*share, 0.0])[0], text::width(label, font) / 2.0);
            scene.rule([[x, area.top], [x, area.bottom()]], GRID);
            if x - half >= free {
                scene.text(label, [x, y], font, Anchor::Middle, FAINT_INK);
                free = x + half + 3.0;
            }
        }
        for (share, label) in &up.ticks {
            let y = area.at([0.0, *share])[1];
            scene.rule([[area.left, y], [area.right(), y]], GRID);
            scene.text(label, [area.left - 5.0, y + 0.36 * font], font, Anchor::End, FAINT_INK);
        }
        scene.rule(area.corners(), BORDER);

        let mut tally = Tally::default();
        let mut marks = Marks { scene, area, scales: &self.scales, colors: &shared_bar.unwrap_or(&self.bar).scale };
        self.panel.styled_layers().for_each(|(layer, color)| marks.draw(layer, color, &mut tally));

        let title = [center, area.top - headroom + font + 4.0];
        scene.caption(&self.panel.title, title, font + 2.5, Anchor::Middle, area.width + 10.0);
        self.legend.draw(scene, [area.left, area.top - self.legend.height()]);
        self.bar.draw(scene, area);
        scene.caption(
            &up.label,
            [area.left - self.left() + font + 3.0, middle],
            font + 1.0,
            Anchor::Upright,
            area.height,
        );
        y += self.line(&across.label);
        scene.caption(&across.label, [center, y], font + 1.0, Anchor::Middle, area.width);
        for note in tally.notes() {
            y += font + 3.0;
            let (note, size) = text::fit(&note, font - 1.0, area.width + 20.0);
            scene.text(&note, [center, y], size, Anchor::Middle, FAINT_INK);
        }
        y + 2.0 * font - 10.0
    }
}
