//! Tables that are in memory, read by the rules for files.

use super::columns::Columns;
use super::masses;
use super::points::Points;
use super::request::{Contents, Request};
use super::source::Parsed;
use super::text::quoted;

/// Each column has its name, and its values unless they are no numbers.
pub(super) fn table(table: &[(&str, Option<&[f64]>)], request: &Request, notes: &mut Vec<String>) -> Parsed<Contents> {
    let (names, numeric): (Vec<_>, Vec<_>) = table.iter().map(|(name, values)| (*name, values.is_some())).unzip();
    let columns = Columns::named(&names, &numeric, &request.columns, notes)?;
    if columns.clock.is_some() {
        return Err("is a trajectory; give the rows of one step, without the column `step`".into());
    }
    let len = table.iter().find_map(|(_, values)| values.map(<[f64]>::len)).unwrap_or(0);
    let column = |at: usize| match table[at] {
        (_, Some(values)) if values.len() == len => Ok(values),
        (name, Some(values)) => Err(format!("has {} values in {}, and {len} before", values.len(), quoted(name))),
        (name, None) => Err(format!("does not hold real numbers in the column {}", quoted(name))),
    };
    let axes = columns.coordinates.iter().map(|&at| column(at)).collect::<Result<Vec<_>, _>>()?;
    Points::check_size(len, axes.len())?;
    let optional = |at: Option<usize>| at.map_or(Ok(Vec::new()), |at| column(at).map(<[f64]>::to_vec));
    let positions = (0..len).flat_map(|row| axes.iter().map(move |axis| axis[row])).collect();
    let points = Points { positions, weights: optional(columns.weight)?, density: optional(columns.density)? };
    masses::start(points, axes.len(), notes)
}
