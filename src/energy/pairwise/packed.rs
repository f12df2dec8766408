//! Any kernel's field on the CPU. Only the kernel runs on tensors, and it sees each pair of a cloud once.
//!
//! Each target still adds its sources in their order, so coincident targets get equal fields to the last bit.

use std::ops::Range;

use super::tiled::{Radial, differentiate};
use super::{Field, HostField, HostPairs, Pairs};
use crate::Result;
use crate::tensor::{download, upload};

/// The distances in a tile: few enough for the kernel's tensors to stay in the cache.
const TILE: usize = 1 << 15;

pub(super) fn field(pairs: &Pairs, kernel: Radial) -> Result<Field> {
    let ([batch, count, dim], len) = (pairs.sources.dims(), pairs.targets().dims()[1]);
    let mutual = pairs.targets.is_none();
    let partners = |target: usize| if mutual { target + 1..count } else { 0..count };
    let sum = match dim {
        2 => sum_row::<2>,
        3 => sum_row::<3>,
        _ => sum_row::<0>,
    };
    pairs.on_host(|problems, mut fields| {
        let least: Vec<f64> = problems.iter().map(HostPairs::least_weight).collect();
        let (mut next, end) = (0, len - usize::from(mutual));
        while next < end {
            let (first, mut width) = (next, 0);
            while next < end && batch * width < TILE {
                (width, next) = (width + partners(next).len(), next + 1);
            }
            let mut distances = Vec::with_capacity(batch * width);
            for problem in problems {
                (first..next).for_each(|target| measure_row(problem, target, partners(target), &mut distances));
            }
            let seen = distances.iter().map(|&r| if r == 0.0 { 1.0 } else { r }).collect();
            let seen = upload(seen, [batch, 1, width], &pairs.sources.device()).cast(pairs.sources.dtype());
            let (values, derivatives) = differentiate(kernel, seen)?;
            let (values, derivatives) = (download(values)?, download(derivatives)?);
            let mut at = 0;
            for ((problem, field), &least) in problems.iter().zip(&mut fields).zip(&least) {
                for target in first..next {
                    let span = at..at + partners(target).len();
                    at = span.end;
                    let columns = [&distances, &values, &derivatives].map(|column| &column[span.clone()]);
                    sum(problem, field, Row { target, sources: partners(target), columns, mutual, least });
                }
            }
        }
        Ok(())
    })
}

fn measure_row(pairs: &HostPairs, target: usize, sources: Range<usize>, distances: &mut Vec<f64>) {
    let dim = pairs.dim;
    let (x, sources) = (&pairs.targets[target * dim..][..dim], &pairs.sources[sources.start * dim..sources.end * dim]);
    let distance = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt();
    match *x {
        [a, b] => distances.extend(sources.as_chunks::<2>().0.iter().map(|y| distance(&[a, b], y))),
        _ => distances.extend(sources.chunks_exact(dim).map(|y| distance(x, y))),
    }
}

/// One target's pairs.
struct Row<'a> {
    target: usize,
    sources: Range<usize>,
    /// r, K(r) and K′(r) for each source.
    columns: [&'a [f64]; 3],
    /// Whether the target acts back on the sources.
    mutual: bool,
    /// The weight of a tracer.
    least: f64,
}

/// Adds a row to the field. `DIM` is the dimension, or 0 if it is known only at run time.
fn sum_row<const DIM: usize>(pairs: &HostPairs, field: &mut HostField, row: Row) {
    let dim = if DIM == 0 { pairs.dim } else { DIM };
    let (target, [distances, values, derivatives]) = (row.target, row.columns);
    let x = &pairs.targets[target * dim..][..dim];
    let (stored, later_slopes) = field.slope[target * dim..].split_at_mut(dim);
    // The target's own sums stay in registers.
    let (mut potential, mut local) = (field.potential[target], std::array::from_fn::<_, DIM, _>(|axis| stored[axis]));
    let slope = if DIM == 0 { &mut *stored } else { &mut local[..] };
    let acts = |weight: &f64| weight.abs() > row.least || !weight.is_finite();
    let own = row.mutual.then(|| pairs.weights[target]).filter(acts);
    let sources = pairs.sources[row.sources.start * dim..].chunks_exact(dim).zip(&pairs.weights[row.sources]);
    let terms = distances.iter().zip(values).zip(derivatives);
    for (at, ((y, weight), ((&r, value), derivative))) in sources.zip(terms).enumerate() {
        if r == 0.0 {
            continue;
        }
        let gain = derivative / r;
        if acts(weight) {
            potential += weight * value;
            (0..dim).for_each(|axis| slope[axis] += weight * gain * (x[axis] - y[axis]));
        }
        if let Some(weight) = own {
            field.potential[target + 1 + at] += weight * value;
            let slope = &mut later_slopes[at * dim..][..dim];
            (0..dim).for_each(|axis| slope[axis] += weight * gain * (y[axis] - x[axis]));
        }
    }
    field.potential[target] = potential;
    stored[..DIM].copy_from_slice(&local);
}
