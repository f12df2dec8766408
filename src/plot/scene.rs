//! A picture as plain shapes, in pixels from the top left corner. Every format draws the same scene.

use super::color::{INK, Rgb};
use super::text;

pub(super) type Point = [f64; 2];

/// The lengths of a dash and of the gap after it.
pub(super) const DASH: [f32; 2] = [5.0, 4.0];

#[derive(Clone, Copy)]
pub(super) struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn right(self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(self) -> f64 {
        self.top + self.height
    }

    /// The point at these shares of the width and height, from the bottom left corner.
    pub fn at(self, [x, y]: Point) -> Point {
        [self.left + x * self.width, self.bottom() - y * self.height]
    }

    pub fn corners(self) -> Vec<Point> {
        [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]].map(|corner| self.at(corner)).to_vec()
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and read from the bottom up.
    Upright,
}

/// Flat rectangles of colour that fill `area`.
pub(super) struct Image {
    pub area: Rect,
    pub columns: usize,
    /// Row by row from the top; none where the background shows.
    pub pixels: Vec<Option<Rgb>>,
}

impl Image {
    pub fn rows(&self) -> usize {
        self.pixels.len() / self.columns
    }

    /// Red, green, blue and opacity for each pixel.
    pub fn bytes(&self) -> Vec<u8> {
        self.pixels
            .iter()
            .flat_map(|pixel| pixel.map_or([0; 4], |[red, green, blue]| [red, green, blue, 255]))
            .collect()
    }
}

pub(super) enum Shape {
    Image(Image),
    Dot { center: Point, radius: f64 },
    Line { points: Vec<Point>, width: f64, dashed: bool },
    Polygon(Vec<Point>),
    Text { text: String, at: Point, size: f64, anchor: Anchor },
}

#[derive(Default)]
pub(super) struct Scene {
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<(Shape, Rgb)>,
}

impl Scene {
    pub fn add(&mut self, shape: Shape, color: Rgb) {
        self.shapes.push((shape, color));
    }

    pub fn rule(&mut self, points: impl Into<Vec<Point>>, color: Rgb) {
        self.add(Shape::Line { points: points.into(), width: 1.0, dashed: false }, color);
    }

    /// Text with its baseline through `at`.
    pub fn text(&mut self, text: &str, at: Point, size: f64, anchor: Anchor, color: Rgb) {
        if !text.is_empty() {
            self.add(Shape::Text { text: text.to_owned(), at, size, anchor }, color);
        }
    }

    /// Text that is made to fit in `room`.
    pub fn caption(&mut self, text: &str, at: Point, size: f64, anchor: Anchor, room: f64) {
        let (text, size) = text::fit(text, size, room);
        self.text(&text, at, size, anchor, INK);
    }
}
