//! A greyscale PNG as a density on a box.

use std::io::Cursor;

use png::{BitDepth, Decoder, Limits, Transformations};

use super::masses;
use super::request::Contents;
use super::source::{Parsed, Source};
use crate::{Bounds, Grid, limits};

/// Brightness times opacity, with x to the right and y upwards. A picture has no units, so its mass is 1.
pub(super) fn read(source: Source, bounds: &Bounds, notes: &mut Vec<String>) -> Parsed<Contents> {
    if bounds.dim() != 2 {
        return Err(format!("is a picture, so its box must have 2 axes, not {}", bounds.dim()).into());
    }
    let damaged = |cause| format!("is a truncated or damaged PNG: {cause}");
    let mut decoder = Decoder::new_with_limits(Cursor::new(source.bytes()?), Limits { bytes: limits::VALUES });
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (width, height) = (reader.info().width as usize, reader.info().height as usize);
    let grid = Grid::new(bounds.clone(), &[width, height])?;
    let mut bytes = vec![0; reader.output_buffer_size().ok_or("is too large a picture")?];
    let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
    let (channels, size) = (frame.color_type.samples(), if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 });

    let level = |sample: &[u8]| sample.iter().fold(0.0, |sum, &byte| sum * 256.0 + f64::from(byte));
    let mut values = vec![0.0; grid.len()];
    for (at, pixel) in bytes.chunks_exact(channels * size).take(grid.len()).enumerate() {
        let (row, column) = (at / width, at % width);
        let (colour, alpha) = pixel.split_at(if channels < 3 { size } else { 3 * size });
        let (grey, opacity) = (&colour[..size], if alpha.is_empty() { 1.0 } else { level(alpha) });
        if opacity > 0.0 && colour.chunks_exact(size).any(|other| other != grey) {
            return Err(format!("has colour in row {row}, column {column}; save it in greyscale").into());
        }
        values[column * height + height - 1 - row] = level(grey) * opacity;
    }
    let mass = values.iter().sum::<f64>() * grid.cell_volume();
    values.iter_mut().filter(|value| **value > 0.0).for_each(|value| *value /= mass);
    notes.push("took brightness for the density on the box: black is empty, and y points up".into());
    masses::on_grid(grid, values, notes)
}
