//! Trajectories and clouds as NumPy archives.

use std::io;

use zip::{CompressionMethod, ZipArchive};

use super::cloud::{Keep, Points, from_array};
use super::columns::list;
use super::npy::Npy;
use super::source::{Fault, Input, Parsed, Source};
use super::text::quoted;
use crate::{Cloud, Frame};

const NAMES: [&str; 7] = ["step", "time", "x", "weight", "density", "tracer_x", "tracer_density"];
/// The most that deflate can shrink anything by.
const DEFLATE_RATIO: u64 = 1032;

/// The steps of a trajectory, or the one frame of an archive that holds a plain cloud.
pub(super) fn read(source: Source, wanted: &[String], keep: Keep, notes: &mut Vec<String>) -> Parsed<Vec<Frame>> {
    let damaged = |cause| format!("is a truncated or damaged zip archive: {cause}");
    let zip = ZipArchive::new(source.input).map_err(damaged)?;
    let names = zip.file_names().flatten().filter_map(|name| name.strip_suffix(".npy").map(str::to_owned)).collect();
    let mut arrays = Arrays { zip, names, len: source.len };
    let positions = match &arrays.names[..] {
        [] => return Err("is a workbook or another zip archive with no NumPy arrays; save it as CSV".into()),
        [only] => only.clone(),
        // A `y` beside `x` would be a coordinate, and must not be left out.
        _ if arrays.has("x") && !arrays.has("y") => "x".into(),
        names => return Err(format!("holds {}; expected one array, or all coordinates in `x`", list(names)).into()),
    };
    let others: Vec<_> =
        arrays.names.iter().filter(|name| **name != positions && !NAMES.contains(&&name[..])).collect();
    if !others.is_empty() {
        notes.push(format!("ignored the arrays {}", list(&others)));
    }
    if arrays.has("step") && arrays.has("time") {
        return arrays.frames(wanted, keep);
    }
    if keep != Keep::Last {
        return Err("is not a trajectory: it lacks the arrays `step` and `time`".into());
    }
    let (mut points, dim) = arrays.with(&positions, |array| from_array(array, wanted, notes))?;
    if arrays.names.len() > 1 {
        let shape = [points.positions.len() / dim];
        (points.weights, points.density) =
            (arrays.values("weight", &shape, Keep::All)?, arrays.values("density", &shape, Keep::All)?);
    }
    Ok(vec![Frame::new(0, 0.0, points.into_cloud(dim, false)?)])
}

struct Arrays {
    zip: ZipArchive<Box<dyn Input>>,
    names: Vec<String>,
    len: u64,
}

impl Arrays {
    fn has(&self, name: &str) -> bool {
        self.names.iter().any(|other| other == name)
    }

    fn with<T>(&mut self, name: &str, take: impl FnOnce(Npy<&mut dyn io::Read>) -> Parsed<T>) -> Parsed<T> {
        let read = || {
            let mut entry = self.zip.by_name(&format!("{name}.npy"))?;
            let ratio = if entry.compression() == CompressionMethod::Stored { 1 } else { DEFLATE_RATIO };
            let size = entry.size();
            if size > entry.compressed_size().min(self.len).saturating_mul(ratio) {
                return Err(format!("claims {size} bytes, more than the file can hold").into());
            }
            take(Npy::open(&mut entry as &mut dyn io::Read, size)?)
        };
        read().map_err(|fault: Fault| format!("array {}: {}", quoted(name), fault.cause).into())
    }

    /// The values of `name` at the steps that `keep` names; none if there is no such array.
    fn values(&mut self, name: &str, shape: &[usize], keep: Keep) -> Parsed<Vec<f64>> {
        if !self.has(name) {
            return Ok(Vec::new());
        }
        self.with(name, |array| match array.shape == shape {
            true => array.values(keep),
            false => Err(format!("has the shape {:?}, not {shape:?}", array.shape).into()),
        })
    }

    fn frames(&mut self, wanted: &[String], keep: Keep) -> Parsed<Vec<Frame>> {
        let [count, len, dim] = self.extents("x")?;
        let (steps, times) = (self.values("step", &[count], keep)?, self.values("time", &[count], keep)?);
        let counts_up =
            steps.iter().all(|step| *step >= 0.0 && step.fract() == 0.0) && steps.is_sorted_by(|a, b| a < b);
        if !counts_up || !times.iter().all(|time| time.is_finite()) {
            return Err("`step` must hold rising whole numbers from 0, and `time` finite ones".into());
        }
        let clouds = self.clouds("", [count, len, dim], keep, wanted)?;
        let mut tracers = Vec::new().into_iter();
        if self.has("tracer_x") {
            let len = self.extents("tracer_x")?[1];
            tracers = self.clouds("tracer_", [count, len, dim], keep, wanted)?.into_iter();
        }
        let frame = |(cloud, (step, time))| Frame::new(step as usize, time, cloud).with_tracers(tracers.next());
        Ok(clouds.into_iter().zip(steps.into_iter().zip(times)).map(frame).collect())
    }

    fn extents(&mut self, name: &str) -> Parsed<[usize; 3]> {
        self.with(name, |array| match array.shape[..] {
            [count, len, dim] => Points::check_size(len, dim).map(|()| [count, len, dim]),
            _ => Err(format!("has the shape {:?}, not [steps, points, coordinates]", array.shape).into()),
        })
    }

    fn clouds(&mut self, prefix: &str, shape: [usize; 3], keep: Keep, wanted: &[String]) -> Parsed<Vec<Cloud>> {
        let [_, len, dim] = shape;
        let positions = self.values(&format!("{prefix}x"), &shape, keep)?;
        let weights = self.values(&format!("{prefix}weight"), &shape[..2], keep)?;
        let density = self.values(&format!("{prefix}density"), &shape[..2], keep)?;
        let cloud = |at: usize| {
            let part = |values: &[f64], size: usize| values.chunks(size).nth(at).unwrap_or_default().to_vec();
            let (weights, density) = (part(&weights, len), part(&density, len));
            let mut points = Points { positions: part(&positions, len * dim), weights, density };
            let dim = points.select(dim, wanted)?;
            points.into_cloud(dim, true)
        };
        (0..positions.len() / (len * dim)).map(cloud).collect()
    }
}
