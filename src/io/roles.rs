//! What each array of an `.npz` cloud means.

use super::array::{Array, Reading};
use super::bundle::Bundle;
use super::columns::{DENSITY, coordinates, key, list};
use super::masses;
use super::points::Points;
use super::request::{Contents, Request};
use super::source::Parsed;
use super::text::quoted;

/// The first of each list is the name that this crate writes.
const POSITIONS: &[&str] =
    &["x", "positions", "position", "pos", "points", "coordinates", "coords", "particles", "samples", "xy", "xyz"];
const WEIGHTS: &[&str] = &["weight", "weights", "w", "mass", "masses"];

pub(super) fn read(bundle: Bundle, request: &Request, notes: &mut Vec<String>) -> Parsed<Contents> {
    let (mut roles, first) = (Roles { bundle, used: Vec::new() }, notes.len());
    let contents = roles.start(request, notes)?;
    let others: Vec<_> = roles.bundle.names.iter().filter(|name| !roles.used.contains(name)).collect();
    if !others.is_empty() {
        notes.insert(first, format!("ignored the arrays {}", list(&others)));
    }
    Ok(contents)
}

struct Roles {
    bundle: Bundle,
    used: Vec<String>,
}

impl Roles {
    fn start(&mut self, request: &Request, notes: &mut Vec<String>) -> Parsed<Contents> {
        if request.array.is_none()
            && let Some((axes, shapes)) = self.axes(&request.columns)
            && let Some(points) = self.joined(&axes, &shapes, notes)?
        {
            return masses::start(points, axes.len(), notes);
        }
        let name = self.main(request)?;
        let (mut points, dim) = match self.take(&name)?.read(request, notes) {
            Ok(Reading::Points(points, dim)) => (points, dim),
            Ok(Reading::Values(contents)) => return Ok(contents),
            Err(fault) => return Err(format!("array {}: {}", quoted(&name), fault.cause).into()),
        };
        // Beside an array that is called the positions, weights belong to that one.
        let usual = self.called(POSITIONS);
        if usual.is_empty() || usual.contains(&name) {
            self.complete(&[points.positions.len() / dim], &mut points, notes)?;
        }
        masses::start(points, dim, notes)
    }

    /// The one array that holds the points, or the values on a box.
    fn main(&mut self, request: &Request) -> Parsed<String> {
        let names = self.bundle.names.clone();
        let found = match (&request.array, &names[..]) {
            (Some(name), _) if self.bundle.has(name) => vec![name.clone()],
            (Some(name), _) => self.called(&[&key(name)]),
            (None, [_]) => names.clone(),
            (None, _) => match self.called(POSITIONS) {
                none if none.is_empty() && request.bounds.is_some() => self.called(DENSITY),
                // A `y` may be a coordinate or a second cloud. Only a label for each row of a matrix is left out.
                found if found.iter().any(|x| key(x) == "x" && !self.has_only_labels_beside(x)) => Vec::new(),
                found => found,
            },
        };
        match (&found[..], &request.array) {
            ([only], _) => Ok(only.clone()),
            (_, Some(name)) => Err(format!("has no array {}, only {}", quoted(name), list(&names)).into()),
            _ => Err(format!("cannot tell the points among {}; name their array with --array", list(&names)).into()),
        }
    }

    fn has_only_labels_beside(&mut self, x: &str) -> bool {
        let mut rank = |name: &str| self.bundle.shape(name).map_or(0, |shape| squeezed(&shape).len());
        let (is_matrix, y, upper_y) = (rank(x) == 2, rank("y"), rank("Y"));
        y.max(upper_y) <= usize::from(is_matrix)
    }

    /// The arrays that hold one coordinate each, if there are such, and their shapes.
    fn axes(&mut self, wanted: &[String]) -> Option<(Vec<String>, Vec<Vec<usize>>)> {
        let keys: Vec<String> = self.bundle.names.iter().map(|name| key(name)).collect();
        let found = match wanted {
            [] => coordinates(&keys).filter(|found| found.len() > 1)?,
            _ => wanted.iter().map(|name| keys.iter().position(|other| *other == key(name))).collect::<Option<_>>()?,
        };
        let axes: Vec<String> = found.into_iter().map(|at| self.bundle.names[at].clone()).collect();
        let shapes = axes.iter().map(|name| Some(squeezed(&self.bundle.shape(name).ok()?))).collect::<Option<_>>()?;
        Some((axes, shapes))
    }

    /// The points whose coordinates `axes` list one by one, as a mesh, or as the lines of a grid of densities.
    fn joined(&mut self, axes: &[String], shapes: &[Vec<usize>], notes: &mut Vec<String>) -> Parsed<Option<Points>> {
        let (dim, lines) = (axes.len(), shapes.concat());
        let density = self.called(DENSITY).first().and_then(|name| self.bundle.shape(name).ok()).unwrap_or_default();
        let are_lists = shapes.iter().all(|shape| shape.len() == 1);
        // `meshgrid` swaps the first two axes unless it is told not to.
        let mut order: Vec<usize> = (0..dim).collect();
        if are_lists && dim > 1 && density != lines {
            order.swap(0, 1);
        }
        let is_grid = are_lists && dim > 1 && order.iter().map(|&axis| lines[axis]).eq(density.iter().copied());
        // Two matrices alone are more likely two clouds than a mesh.
        let is_mesh = shapes[0].len() == dim && density == shapes[0];
        let are_alike = shapes.iter().all(|shape| *shape == shapes[0]) && (are_lists || is_mesh);
        if !is_grid && !are_alike {
            return Ok(None);
        }
        let shape = if is_grid { density } else { shapes[0].clone() };
        let len = shape.iter().product();
        Points::check_size(len, dim)?;
        let mut points = Points { positions: vec![0.0; len * dim], ..Points::default() };
        for (axis, name) in axes.iter().enumerate() {
            let values = self.take(name)?.values;
            let stride: usize = if is_grid { shape[order[axis] + 1..].iter().product() } else { 1 };
            let column = points.positions.iter_mut().skip(axis).step_by(dim);
            column.enumerate().for_each(|(at, x)| *x = values[at / stride % values.len()]);
        }
        notes.push(format!("took {} for the coordinates", list(axes)));
        if is_grid {
            notes.push(format!("took the density's first index to run along {}", quoted(&axes[order[0]])));
        }
        self.complete(&shape, &mut points, notes)?;
        Ok(Some(points))
    }

    fn complete(&mut self, shape: &[usize], points: &mut Points, notes: &mut Vec<String>) -> Parsed<()> {
        points.weights = self.companion(WEIGHTS, shape, notes)?;
        points.density = self.companion(DENSITY, shape, notes)?;
        Ok(())
    }

    /// A number for each point, from the array with one of the `aliases`; none if there is no such array.
    fn companion(&mut self, aliases: &[&str], shape: &[usize], notes: &mut Vec<String>) -> Parsed<Vec<f64>> {
        let mut found = self.called(aliases);
        // A `mass` or a `w` of another shape is some other quantity.
        let mut fits = |name: &str| self.bundle.shape(name).is_ok_and(|found| squeezed(&found) == squeezed(shape));
        found.retain(|name| !self.used.contains(name) && (name == aliases[0] || fits(name)));
        let name = match &found[..] {
            [] => return Ok(Vec::new()),
            [only] => only,
            _ => return Err(format!("{} could each be the {}; keep one", list(&found), aliases[0]).into()),
        };
        let array = self.take(name)?;
        if squeezed(&array.shape) != squeezed(shape) {
            return Err(format!("array {}: has the shape {:?}, not {shape:?}", quoted(name), array.shape).into());
        }
        if name != aliases[0] {
            notes.push(format!("took {} for the {}", quoted(name), aliases[0]));
        }
        Ok(array.values)
    }

    /// The arrays with one of the `aliases`. The first alias, spelt exactly, has no rival.
    fn called(&self, aliases: &[&str]) -> Vec<String> {
        match self.bundle.has(aliases[0]) {
            true => vec![aliases[0].to_owned()],
            false => self.bundle.names.iter().filter(|name| aliases.contains(&key(name).as_str())).cloned().collect(),
        }
    }

    fn take(&mut self, name: &str) -> Parsed<Array> {
        self.used.push(name.to_owned());
        self.bundle.with(name, |array| array.whole())
    }
}

/// `shape` with a column `[N, 1]` as the list `[N]`.
fn squeezed(shape: &[usize]) -> Vec<usize> {
    if let [len, 1] = *shape { vec![len] } else { shape.to_vec() }
}
