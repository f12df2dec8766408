//! What an array with no names holds: a point in each row, or a value for each cell of a box.

use super::lattice::Lattice;
use super::masses;
use super::points::Points;
use super::request::{Contents, Request};
use super::source::Parsed;
use crate::{Bounds, Grid};

/// Numbers in C order.
pub(super) struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// What an [`Array`] turned out to hold.
pub(super) enum Reading {
    /// Points of this dimension, which may yet be given weights and densities.
    Points(Points, usize),
    Values(Contents),
}

impl Array {
    pub fn start(self, request: &Request, notes: &mut Vec<String>) -> Parsed<Contents> {
        match self.read(request, notes)? {
            Reading::Points(points, dim) => masses::start(points, dim, notes),
            Reading::Values(contents) => Ok(contents),
        }
    }

    pub fn read(self, request: &Request, notes: &mut Vec<String>) -> Parsed<Reading> {
        let bounds = request.bounds.as_ref().filter(|_| request.columns.is_empty());
        if let Some(bounds) = bounds {
            if let Some((points, lattice)) = self.nodes(bounds.dim()) {
                notes.push("took the last column for the density, and the others for the coordinates".into());
                return masses::on_lattice(points, lattice, notes).map(Reading::Values);
            }
            if let Some(cells) = self.cells(bounds)? {
                notes.push("took the numbers for densities on the box, with the first index along x".into());
                return masses::on_grid(Grid::new(bounds.clone(), cells)?, self.values, notes).map(Reading::Values);
            }
        }
        let advice = "each row must be one point, unless --box gives a box with as many axes as the array";
        let (len, dim) = match self.shape[..] {
            [len] => (len, 1),
            [len, dim] => (len, dim),
            _ => return Err(format!("has the shape {:?}, not [points, coordinates]; {advice}", self.shape).into()),
        };
        Points::check_size(len, dim).map_err(|fault| format!("{}; {advice}", fault.cause))?;
        if dim >= len || self.shape.len() == 1 || bounds.is_some() {
            notes.push(format!("took the rows for points: {len} of dimension {dim}"));
        }
        let mut points = Points { positions: self.values, ..Points::default() };
        let dim = points.select(dim, &request.columns)?;
        Ok(Reading::Points(points, dim))
    }

    /// The rows as x, y, …, density, if they list the nodes of a grid in `dim` dimensions.
    fn nodes(&self, dim: usize) -> Option<(Points, Lattice)> {
        let rows = (self.shape.get(1..)? == [dim + 1]).then(|| self.values.chunks_exact(dim + 1))?;
        let positions: Vec<f64> = rows.clone().flat_map(|row| &row[..dim]).copied().collect();
        let lattice = Lattice::of(&positions, dim).filter(|lattice| lattice.grid.is_some())?;
        Some((Points { positions, density: rows.map(|row| row[dim]).collect(), ..Points::default() }, lattice))
    }

    /// The cells along each axis of `bounds`, if the array holds values and not points.
    fn cells(&self, bounds: &Bounds) -> Parsed<Option<&[usize]>> {
        Ok(match (&self.shape[..], bounds.dim()) {
            (&[_, columns], dim) if columns == dim => None,
            ([1, _], 1) => Some(&self.shape[1..]),
            ([_], 1) if self.values.iter().any(|value| *value < 0.0) => None,
            ([len], 1) if self.values.iter().all(|value| bounds.contains(&[*value])) => {
                let advice = format!("give points the shape [{len}, 1], or densities the shape [1, {len}]");
                return Err(format!("may hold points in the box or densities on it; {advice}").into());
            }
            (shape, dim) => (shape.len() == dim).then_some(shape),
        })
    }
}
