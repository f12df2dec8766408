//! A heat map as one image. Cells drawn one by one would show seams where their edges are smoothed.

use std::ops::Range;

use super::axis::Scale;
use super::color::ramp;
use super::scene::{Image, Point, Rect};

/// An image's pixels for each unit of a scene's length, which is the most that a PNG has.
const SHARPNESS: f64 = 2.0;

/// The part of a heat map that `area` shows, if any. `values` runs along y first.
pub(super) fn image(
    corners: [Point; 2],
    cells: [usize; 2],
    values: &[f64],
    area: Rect,
    scales: &[Scale; 2],
    colors: &Scale,
) -> Option<Image> {
    let lengths = [area.width, area.height];
    let [across, up] = [0, 1].map(|k| Strips::new(corners.map(|corner| corner[k]), cells[k], &scales[k], lengths[k]));
    let (across, up) = (across?, up?);
    let shade = |columns: &Range<usize>, rows: &Range<usize>| {
        let covered = columns.clone().flat_map(|column| &values[column * cells[1]..][rows.clone()]);
        let shown = covered.filter(|value| colors.share(**value).is_some());
        let count = shown.clone().count() as f64;
        shown.map(|value| value / count).reduce(|sum, part| sum + part).and_then(|mean| colors.share(mean)).map(ramp)
    };
    let pixels = up.cells.iter().rev().flat_map(|rows| across.cells.iter().map(move |columns| shade(columns, rows)));
    let ([left, top], [right, bottom]) = (area.at([across.ends[0], up.ends[1]]), area.at([across.ends[1], up.ends[0]]));
    let area = Rect { left, top, width: right - left, height: bottom - top };
    Some(Image { area, columns: across.cells.len(), pixels: pixels.collect() })
}

/// An image's columns or rows.
struct Strips {
    /// Where they begin and end, in shares of the axis.
    ends: [f64; 2],
    /// The cells that each covers.
    cells: Vec<Range<usize>>,
}

impl Strips {
    fn new([low, high]: [f64; 2], count: usize, scale: &Scale, length: f64) -> Option<Self> {
        let edge = |at: usize| low + (high - low) * (at as f64 / count as f64);
        // What a log axis cannot show lies beyond its low end.
        let edges: Vec<_> = (0..=count).map(|at| scale.share(edge(at)).unwrap_or(f64::NEG_INFINITY)).collect();
        let ends = [edges[0].max(0.0), edges[count].min(1.0)];
        if ends[0] >= ends[1] {
            return None;
        }
        let place = |at: f64, of: usize| ends[0] + (ends[1] - ends[0]) * at / of as f64;
        let pixels = (SHARPNESS * length * (ends[1] - ends[0])).ceil().min(4096.0) as usize;
        let are_even = edges.iter().enumerate().all(|(at, edge)| (edge - place(at as f64, count)).abs() < 1e-6);
        let len = if are_even { count.min(pixels) } else { pixels };
        let centres: Vec<_> = edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
        let covered = |strip: usize| {
            let [from, to] = [0.0, 1.0].map(|side| centres.partition_point(|&x| x < place(strip as f64 + side, len)));
            let under = edges.partition_point(|&edge| edge <= place(strip as f64 + 0.5, len)).clamp(1, count);
            if to > from + 1 { from..to } else { under - 1..under }
        };
        Some(Self { ends, cells: (0..len).map(covered).collect() })
    }
}
