//! The embedded font: widths, outlines, and text made safe to draw.

use tiny_skia::{Path, PathBuilder};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// More characters than fit in any picture.
const LONGEST: usize = 400;

fn face() -> Face<'static> {
    Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid")
}

/// The glyph of `letter`, or the font's empty box, and its advance in ems.
fn glyph(face: &Face, letter: char) -> (GlyphId, f64) {
    let id = face.glyph_index(letter).unwrap_or_default();
    (id, f64::from(face.glyph_hor_advance(id).unwrap_or(0)) / f64::from(face.units_per_em()))
}

/// One line with nothing that XML forbids.
pub(super) fn clean(text: &str) -> String {
    let safe = |letter: char| match letter {
        _ if letter.is_whitespace() => ' ',
        _ if letter.is_control() => char::REPLACEMENT_CHARACTER,
        '\u{fffe}' | '\u{ffff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ => letter,
    };
    text.chars().take(LONGEST).map(safe).collect()
}

pub(super) fn width(text: &str, size: f64) -> f64 {
    let face = face();
    text.chars().map(|letter| glyph(&face, letter).1 * size).sum()
}

/// The text and its size after shrinking it a little, and then cutting it short, to fit in `room`.
pub(super) fn fit(text: &str, size: f64, room: f64) -> (String, f64) {
    let needed = width(text, size);
    if needed * 0.75 <= room {
        return (text.to_owned(), size.min(size * room / needed));
    }
    let (face, size) = (face(), size * 0.75);
    let mut used = size;
    let fits = |letter: &char| {
        used += glyph(&face, *letter).1 * size;
        used <= room
    };
    (text.chars().take_while(fits).chain(['…']).collect(), size)
}

/// The letters' shapes, starting at the origin on the baseline, with y downwards.
pub(super) fn outline(text: &str, size: f64) -> Option<Path> {
    let face = face();
    let mut pen = Pen { path: PathBuilder::new(), left: 0.0, scale: size as f32 / f32::from(face.units_per_em()) };
    for letter in text.chars() {
        let (id, advance) = glyph(&face, letter);
        face.outline_glyph(id, &mut pen);
        pen.left += (advance * size) as f32;
    }
    pen.path.finish()
}

struct Pen {
    path: PathBuilder,
    left: f32,
    scale: f32,
}

impl Pen {
    fn place(&self, x: f32, y: f32) -> (f32, f32) {
        (self.left + x * self.scale, -y * self.scale)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let ((x1, y1), (x, y)) = (self.place(x1, y1), self.place(x, y));
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let ((x1, y1), (x2, y2), (x, y)) = (self.place(x1, y1), self.place(x2, y2), self.place(x, y));
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
