//! Tells the nodes of a grid from samples.

use crate::{Bounds, Grid};

/// Coordinates this close, as a share of the widest gap, are one line of the grid with rounding noise.
const NOISE: f64 = 1e-3;
/// How far a line may be from its even place, as a share of the spacing. Files are printed with few digits.
const SLACK: f64 = 0.1;
/// A grid with holes needs this many nodes, and one for every so many cells, or rounded samples could pass for one.
const FEWEST_WITH_HOLES: usize = 32;
const CELLS_PER_NODE: usize = 4;

/// Points that are the nodes of a grid, in any order.
pub(super) struct Lattice {
    /// The number of cells along each axis.
    pub cells: Vec<usize>,
    /// The cell of each point, in the order of [`Grid::centres`], and its volume.
    pub nodes: Vec<(usize, f64)>,
    /// The cells, if they are all alike and have a width along every axis.
    pub grid: Option<Grid>,
}

/// The distinct coordinates along one axis, in order, with the place and the width of the cells on each.
struct Axis {
    lines: Vec<f64>,
    places: Vec<usize>,
    widths: Vec<f64>,
    ends: Option<[f64; 2]>,
}

impl Lattice {
    pub fn of(positions: &[f64], dim: usize) -> Option<Self> {
        let (len, mut crossings, mut all_lines) = (positions.len() / dim, 1_usize, Vec::new());
        let most = len * CELLS_PER_NODE;
        // Any two points on a line are evenly spaced.
        if len < 3 || !positions.iter().all(|x| x.is_finite()) {
            return None;
        }
        for axis in 0..dim {
            let lines = lines(positions.iter().skip(axis).step_by(dim).copied().collect());
            crossings = crossings.checked_mul(lines.len()).filter(|&count| count <= most)?;
            all_lines.push(lines);
        }
        // Along one axis alone, only even spacing sets nodes apart from samples.
        let (is_full, is_mesh) = (crossings == len, all_lines.iter().filter(|lines| lines.len() > 1).count() > 1);
        if !is_full && (!is_mesh || len < FEWEST_WITH_HOLES) {
            return None;
        }
        let axis = |lines: Vec<f64>| match Axis::even(&lines, !is_full) {
            None if lines.len() == 1 || is_full && is_mesh => Some(Axis::uneven(lines)),
            even => even,
        };
        let axes: Vec<Axis> = all_lines.into_iter().map(axis).collect::<Option<_>>()?;
        let cells: Vec<usize> = axes.iter().map(|axis| axis.places[axis.places.len() - 1] + 1).collect();
        let count = cells.iter().try_fold(1_usize, |count, &along| count.checked_mul(along))?;
        let mut taken = (count <= most).then(|| vec![false; count])?;
        let node = |point: &[f64]| {
            let (mut cell, mut volume) = (0, 1.0);
            for ((x, axis), along) in point.iter().zip(&axes).zip(&cells) {
                let line = axis.lines.partition_point(|line| line <= x) - 1;
                (cell, volume) = (cell * along + axis.places[line], volume * axis.widths[line]);
            }
            (!std::mem::replace(&mut taken[cell], true)).then_some((cell, volume))
        };
        let nodes = positions.chunks_exact(dim).map(node).collect::<Option<_>>()?;
        let ends: Option<Vec<_>> = axes.iter().map(|axis| axis.ends).collect();
        let grid = ends.and_then(|ends| Grid::new(Bounds::new(&ends).ok()?, &cells).ok());
        Some(Self { cells, nodes, grid })
    }
}

impl Axis {
    fn even(lines: &[f64], may_skip: bool) -> Option<Self> {
        let least = gaps(lines).reduce(f64::min)?;
        let mut places = vec![0_usize];
        for gap in gaps(lines) {
            let cells = if may_skip { (gap / least).round() as usize } else { 1 };
            places.push(places[places.len() - 1] + cells.min(u16::MAX.into()));
        }
        let (low, high) = (lines[0], lines[lines.len() - 1]);
        let spacing = (high - low) / places[places.len() - 1] as f64;
        let is_even = lines.iter().zip(&places).all(|(x, &at)| ((x - low) / spacing - at as f64).abs() <= SLACK);
        let ends = Some([low - spacing / 2.0, high + spacing / 2.0]);
        is_even.then(|| Self { lines: lines.to_vec(), places, widths: vec![spacing; lines.len()], ends })
    }

    /// Each cell reaches halfway to its neighbours. A lone line has the width 1.
    fn uneven(lines: Vec<f64>) -> Self {
        let width = |at: usize| match (at.saturating_sub(1), (at + 1).min(lines.len() - 1)) {
            (below, above) if below == above => 1.0,
            (below, above) => (lines[above] - lines[below]) / (above - below) as f64,
        };
        let widths = (0..lines.len()).map(width).collect();
        Self { places: (0..lines.len()).collect(), widths, lines, ends: None }
    }
}

/// The least coordinate of each line, in order.
fn lines(mut coordinates: Vec<f64>) -> Vec<f64> {
    coordinates.sort_unstable_by(f64::total_cmp);
    let noise = NOISE * gaps(&coordinates).fold(0.0, f64::max);
    coordinates.dedup_by(|next, line| *next - *line <= noise);
    coordinates
}

fn gaps(sorted: &[f64]) -> impl Iterator<Item = f64> {
    sorted.windows(2).map(|pair| pair[1] - pair[0])
}
