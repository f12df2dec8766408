//! Scenes as anti-aliased pixels, in PNG and GIF files.

use std::collections::HashMap;
use std::io::{Error, Result, Write};

use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use super::color::{self, Rgb};
use super::scene::{Anchor, DASH, Image, Point, Scene, Shape};
use super::text;

/// The one index that the palette leaves free. In a GIF it lets the frame before show through.
const UNCHANGED: u8 = u8::MAX;

pub(super) fn write_png(scene: &Scene, out: &mut dyn Write) -> Result<()> {
    // Two pixels a unit are sharp on a dense screen. A large figure is shown shrunk, so it needs fewer.
    let scale = (1600.0 / scene.width.max(scene.height)).clamp(1.25, 2.0);
    let pixmap = paint(scene, [scene.width, scene.height], scale)?;
    let mut palette = Palette::new();
    let mut encoder = png::Encoder::new(out, pixmap.width(), pixmap.height());
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette.colors.concat());
    encoder.set_compression(png::Compression::High);
    // Differences between palette indices mean nothing, so filters only add noise.
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&palette.indices(&pixmap))?;
    Ok(writer.finish()?)
}

/// A loop of about five seconds that rests on its last scene.
pub(super) fn write_gif(scenes: &[Scene], out: &mut dyn Write) -> Result<()> {
    let size = scenes.iter().fold([1.0_f64; 2], |[w, h], scene| [w.max(scene.width), h.max(scene.height)]);
    let [width, height] = size.map(|length| u16::try_from(pixels(length, 1.0)).map_err(Error::other));
    let (width, height) = (width?, height?);
    let mut palette = Palette::new();
    let mut encoder = gif::Encoder::new(out, width, height, &palette.colors.concat()).map_err(Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(Error::other)?;
    let mut before = vec![UNCHANGED; usize::from(width) * usize::from(height)];
    for (index, scene) in scenes.iter().enumerate() {
        let hundredths = if index + 1 == scenes.len() { 150 } else { (500 / scenes.len()).clamp(5, 40) as u16 };
        let now = palette.indices(&paint(scene, size, 1.0)?);
        let buffer = now.iter().zip(&before).map(|(&new, &old)| if new == old { UNCHANGED } else { new }).collect();
        let (transparent, dispose) = (Some(UNCHANGED), gif::DisposalMethod::Keep);
        let frame = gif::Frame { width, height, buffer, delay: hundredths, transparent, dispose, ..Default::default() };
        before = now;
        encoder.write_frame(&frame).map_err(Error::other)?;
    }
    encoder.into_inner().map(drop).map_err(Error::other)
}

fn pixels(length: f64, scale: f64) -> u32 {
    (length * scale).ceil() as u32
}

fn paint(scene: &Scene, [width, height]: Point, scale: f64) -> Result<Pixmap> {
    let pixmap = Pixmap::new(pixels(width, scale), pixels(height, scale));
    let mut pixmap = pixmap.ok_or_else(|| Error::other("the picture has no area"))?;
    pixmap.fill(tiny_skia::Color::WHITE);
    let view = Transform::from_scale(scale as f32, scale as f32);
    for (shape, [red, green, blue]) in &scene.shapes {
        if let Shape::Image(image) = shape {
            paste(image, &mut pixmap, scale);
        }
        let mut paint = Paint::default();
        paint.set_color_rgba8(*red, *green, *blue, 255);
        let Some(path) = outline(shape) else { continue };
        if let Shape::Line { width, dashed, .. } = shape {
            let dash = StrokeDash::new(DASH.to_vec(), 0.0).filter(|_| *dashed);
            let stroke = Stroke { width: *width as f32, line_join: LineJoin::Round, dash, ..Stroke::default() };
            pixmap.stroke_path(&path, &paint, &stroke, view, None);
        } else {
            pixmap.fill_path(&path, &paint, FillRule::Winding, view, None);
        }
    }
    Ok(pixmap)
}

/// Gives each pixel the colour at its centre. Blends of colours would not be in the palette.
fn paste(image: &Image, pixmap: &mut Pixmap, scale: f64) {
    let (area, width, height) = (image.area, pixmap.width() as usize, pixmap.height() as usize);
    let strips = |from: f64, length: f64, count: usize, pixels: usize| {
        let share = move |pixel: usize| ((pixel as f64 + 0.5) / scale - from) / length;
        let inside = (0..pixels).filter(|&pixel| (0.0..1.0).contains(&share(pixel)));
        inside.map(|pixel| (pixel, ((share(pixel) * count as f64) as usize).min(count - 1))).collect::<Vec<_>>()
    };
    let (columns, bytes) = (strips(area.left, area.width, image.columns, width), pixmap.data_mut());
    for (y, row) in strips(area.top, area.height, image.rows(), height) {
        for &(x, column) in &columns {
            if let Some(color) = image.pixels[row * image.columns + column] {
                bytes[4 * (y * width + x)..][..3].copy_from_slice(&color);
            }
        }
    }
}

fn outline(shape: &Shape) -> Option<Path> {
    match shape {
        Shape::Image(_) => None,
        Shape::Dot { center: [x, y], radius } => PathBuilder::from_circle(*x as f32, *y as f32, *radius as f32),
        Shape::Line { points, .. } | Shape::Polygon(points) => {
            let ([x, y], rest) = points.split_first()?;
            let mut path = PathBuilder::new();
            path.move_to(*x as f32, *y as f32);
            rest.iter().for_each(|[x, y]| path.line_to(*x as f32, *y as f32));
            path.finish()
        }
        Shape::Text { text, at: [x, y], size, anchor } => {
            let (share, degrees) = match anchor {
                Anchor::Start => (0.0, 0.0),
                Anchor::Middle => (0.5, 0.0),
                Anchor::End => (1.0, 0.0),
                Anchor::Upright => (0.5, -90.0),
            };
            let place = Transform::from_translate(*x as f32, *y as f32).pre_rotate(degrees);
            text::outline(text, *size)?.transform(place.pre_translate((-share * text::width(text, *size)) as f32, 0.0))
        }
    }
}

struct Palette {
    colors: Vec<Rgb>,
    nearest: HashMap<Rgb, u8>,
}

impl Palette {
    fn new() -> Self {
        Self { colors: color::palette(), nearest: HashMap::new() }
    }

    fn indices(&mut self, pixmap: &Pixmap) -> Vec<u8> {
        let mut indices = Vec::with_capacity(pixmap.pixels().len());
        for run in pixmap.pixels().chunk_by(|a, b| a == b) {
            let color = [run[0].red(), run[0].green(), run[0].blue()];
            let distance = |to: Rgb| (0..3).map(|k| u32::from(color[k].abs_diff(to[k])).pow(2)).sum::<u32>();
            let search = || self.colors.iter().zip(0..=u8::MAX).min_by_key(|x| distance(*x.0)).map_or(0, |x| x.1);
            indices.extend(std::iter::repeat_n(*self.nearest.entry(color).or_insert_with(search), run.len()));
        }
        indices
    }
}
