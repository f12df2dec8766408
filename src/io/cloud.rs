//! Clouds from files of any kind, and back.

use std::io::{self, Read, Write};
use std::path::Path;

use super::columns::Columns;
use super::npy::{self, Npy};
use super::source::{Parsed, Source};
use super::{npz, table, write_atomically};
use crate::{Cloud, Error, Frame, Result, limits};

/// The cloud in a text, `.npy` or `.npz` file. [`CloudReader`] also says what was left out.
pub fn read_cloud(path: impl AsRef<Path>) -> Result<Cloud> {
    Ok(CloudReader::new().read(path)?.cloud)
}

/// Reads a cloud from delimited text, `.npy` or `.npz`, with a row for each point.
///
/// Coordinates are the columns `x,y,z` or `x0,x1,…`, or every column of numbers where there is no header. `weight` is
/// relative, so the mass is 1, and `density` is ρ at the point. A trajectory gives the particles of its last step, with
/// the mass that they had.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("towns.csv");
/// std::fs::write(&path, "Town;Lon;Lat\nBonn;7,1;50,7\nUlm;10,0;48,4\n")?;
/// let loaded = proxflow::io::CloudReader::new().columns(["lon", "lat"]).read(&path)?;
/// assert_eq!(loaded.cloud.positions(), [7.1, 50.7, 10.0, 48.4]);
/// assert_eq!(loaded.notes, ["ignored the column `Town`"]);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
pub struct CloudReader {
    columns: Vec<String>,
}

/// A cloud, and what else its file had to say.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The points.
    pub cloud: Cloud,
    /// What was skipped, ignored or assumed, to be shown to the user.
    pub notes: Vec<String>,
    /// The last step of a trajectory; otherwise 0.
    pub step: usize,
    /// The time of that step; otherwise 0.
    pub time: f64,
}

impl CloudReader {
    /// A reader that takes the coordinates from the header.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the coordinates, in order: by name, or by position from 0 where the file has no header.
    #[must_use]
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect() }
    }

    /// Reads the file at `path`.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Loaded> {
        let mut notes = Vec::new();
        let Frame { step, time, cloud, tracers } = Source::parse(path.as_ref(), |source| {
            Ok(frames(source, &self.columns, Keep::Last, &mut notes)?.pop().ok_or("has no rows")?)
        })?;
        if step > 0 || tracers.is_some() {
            let without = tracers.map_or(String::new(), |tracers| format!(", without its {} tracers", tracers.len()));
            notes.push(format!("took step {step}, the last of the trajectory{without}"));
        }
        Ok(Loaded { cloud, notes, step, time })
    }
}

/// Writes `cloud` as CSV, with the columns `x0,x1,…,weight` and, if it carries one, `density`.
///
/// A path that ends in `.npy` gets the positions alone, so a cloud with unequal weights or a density is refused.
pub fn write_cloud(path: impl AsRef<Path>, cloud: &Cloud) -> Result<()> {
    let path = path.as_ref();
    let is_plain = cloud.log_density().is_none() && cloud.weights().iter().all(|&weight| weight == cloud.weights()[0]);
    match extension(path).as_str() {
        "npy" if is_plain => write_atomically(path, |out| {
            npy::write_header(out, "<f8", &[cloud.len(), cloud.dim()])?;
            npy::write_values(out, cloud.positions().iter().copied())
        }),
        "npy" | "npz" => {
            Err(Error::invalid(path.display().to_string(), "must end in .csv, or in .npy for positions alone"))
        }
        _ => write_atomically(path, |out| {
            writeln!(out, "{}", header(cloud))?;
            write_rows(out, cloud, cloud.log_density().is_some(), |_, _| Ok(()), 1.0)
        }),
    }
}

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(super) fn header(cloud: &Cloud) -> String {
    let axes: String = (0..cloud.dim()).map(|axis| format!("x{axis},")).collect();
    format!("{axes}weight{}", if cloud.log_density().is_some() { ",density" } else { "" })
}

/// Writes a row for each point, after whatever `lead` writes for it, with the weights multiplied by `mass_factor`.
pub(super) fn write_rows(
    out: &mut dyn Write,
    cloud: &Cloud,
    with_density: bool,
    lead: impl Fn(&mut dyn Write, usize) -> io::Result<()>,
    mass_factor: f64,
) -> io::Result<()> {
    let (mut digits, mut density) = (zmij::Buffer::new(), densities(cloud).into_iter().flatten());
    for (at, (point, weight)) in cloud.points().zip(cloud.weights()).enumerate() {
        lead(out, at)?;
        let density = with_density.then(|| density.next().unwrap_or(f64::NAN));
        for (column, value) in point.iter().copied().chain([weight * mass_factor]).chain(density).enumerate() {
            if column > 0 {
                out.write_all(b",")?;
            }
            out.write_all(digits.format(value).as_bytes())?;
        }
        out.write_all(b"\n")?;
    }
    Ok(())
}

/// ρ at each point, kept within the range of `f64` so that the file can be read back.
pub(super) fn densities(cloud: &Cloud) -> Option<impl Iterator<Item = f64>> {
    Some(cloud.log_density()?.iter().map(|log| log.exp().clamp(f64::MIN_POSITIVE, f64::MAX)))
}

/// Which steps of a file are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    Last,
    /// Evenly spaced ones and the last, about a hundred at most.
    Few,
    All,
}

impl Keep {
    /// The place of frame `at` of `count` among those that are kept. A frame that is dropped stays so as `count` grows.
    pub fn slot(self, at: usize, count: usize) -> Option<usize> {
        let (is_last, stride) = (at + 1 == count, count.div_ceil(101).next_power_of_two());
        match self {
            Self::Last => is_last.then_some(0),
            Self::Few => (is_last || at.is_multiple_of(stride)).then(|| at.div_ceil(stride)),
            Self::All => Some(at),
        }
    }
}

pub(super) fn frames(source: Source, wanted: &[String], keep: Keep, notes: &mut Vec<String>) -> Parsed<Vec<Frame>> {
    if source.head.starts_with(b"PK\x03\x04") {
        npz::read(source, wanted, keep, notes)
    } else if !source.head.starts_with(&npy::MAGIC[..2]) {
        table::read(source, wanted, keep, notes)
    } else if keep != Keep::Last {
        Err("is one array, not a trajectory".into())
    } else {
        let (points, dim) = from_array(Npy::open(source.input, source.len)?, wanted, notes)?;
        Ok(vec![Frame::new(0, 0.0, points.into_cloud(dim, false)?)])
    }
}

/// The rows of `array`, and their dimension.
pub(super) fn from_array(array: Npy<impl Read>, wanted: &[String], notes: &mut Vec<String>) -> Parsed<(Points, usize)> {
    let (len, dim) = match array.shape[..] {
        [len] => (len, 1),
        [len, dim] => (len, dim),
        _ => return Err(format!("has the shape {:?}, not [points, coordinates]", array.shape).into()),
    };
    Points::check_size(len, dim).map_err(|fault| format!("{}; each row must be one point", fault.cause))?;
    if dim > len || array.shape.len() == 1 {
        notes.push(format!("took the rows for points: {len} of dimension {dim}"));
    }
    let mut points = Points { positions: array.values(Keep::All)?, ..Points::default() };
    let dim = points.select(dim, wanted)?;
    Ok((points, dim))
}

/// A cloud's numbers as a file gives them. `weights` and `density` are empty where it gives none.
#[derive(Default)]
pub(super) struct Points {
    pub positions: Vec<f64>,
    pub weights: Vec<f64>,
    pub density: Vec<f64>,
}

impl Points {
    pub fn check_size(len: usize, dim: usize) -> Parsed<()> {
        limits::count("the dimension", dim, limits::DIMENSION)?;
        limits::count("the number of particles", len, limits::PARTICLES)?;
        limits::count("the number of coordinates", len.saturating_mul(dim), limits::VALUES)?;
        Ok(())
    }

    /// Keeps the `wanted` ones of `dim` coordinates, and returns how many those are.
    pub fn select(&mut self, dim: usize, wanted: &[String]) -> Parsed<usize> {
        if wanted.is_empty() {
            return Ok(dim);
        }
        let axes = Columns::unnamed(&vec![true; dim], wanted)?.coordinates;
        self.positions = self.positions.chunks(dim).flat_map(|point| axes.iter().map(|&axis| point[axis])).collect();
        Ok(axes.len())
    }

    /// The cloud, with mass 1 unless `keep_mass`. The positions are moved, not copied: they may fill most of memory.
    pub fn into_cloud(self, dim: usize, keep_mass: bool) -> Parsed<Cloud> {
        let len = self.positions.len() / dim;
        Self::check_size(len, dim)?;
        if let Some(at) = self.positions.iter().position(|value| !value.is_finite()) {
            let (row, value) = (at / dim, self.positions[at]);
            return Err(format!("row {row}, counted from 0, holds {value}, not a finite number").into());
        }
        let mut cloud =
            Cloud { dim, positions: self.positions, weights: vec![1.0 / len as f64; len], log_density: None };
        if !self.weights.is_empty() {
            cloud = cloud.with_weights(&self.weights)?;
            if keep_mass {
                crate::error::positive("the sum of the weights", self.weights.iter().sum())?;
                cloud.weights = self.weights;
            }
        }
        Ok(if self.density.is_empty() { cloud } else { cloud.with_density(&self.density)? })
    }
}
