//! Any kernel's field from tensor operations alone, a tile of targets at a time. Nothing leaves the device.

use burn::tensor::Tensor;

use super::{Field, MASSLESS, Pairs};
use crate::tensor::{gradients, leaf};
use crate::{Error, Result};

/// The pairs in a tile: 16 MiB for each tensor in `f32`.
const TILE: usize = 1 << 22;

/// K at each entry of a tensor of distances.
pub(super) type Radial<'a> = &'a dyn Fn(Tensor<3>) -> Result<Tensor<3>>;

/// K(r) and K′(r). The graph ends here, so only one tile's is alive at a time.
pub(super) fn differentiate(kernel: Radial, r: Tensor<3>) -> Result<(Tensor<3>, Tensor<3>)> {
    let r = leaf(r);
    let value = kernel(r.clone())?;
    if value.dims() != r.dims() {
        let why = format!("must keep the shape {:?} of the distances, not give {:?}", r.dims(), value.dims());
        return Err(Error::invalid("the kernel", why));
    }
    Ok((value.clone().inner(), gradients(value.flatten(0, 2), &[r]).swap_remove(0)))
}

pub(super) fn field(pairs: &Pairs, kernel: Radial) -> Result<Field> {
    let [batch, count, dim] = pairs.sources.dims();
    let (sources, weights) = (pairs.sources.clone().swap_dims(1, 2), pairs.weights.clone().swap_dims(1, 2));
    let massless = weights.clone().abs().lower_equal(weights.clone().abs().sum_dim(2) * MASSLESS);
    let (mut potentials, mut slopes) = (Vec::new(), Vec::new());
    for targets in pairs.targets().clone().split((TILE / (batch * count)).max(1), 1) {
        // Offsets are taken axis by axis, twice: expanding |x − y|² would cancel, and keeping them would cost d tiles.
        let offset = |axis: usize| targets.clone().narrow(2, axis, 1) - sources.clone().narrow(1, axis, 1);
        let square = (1..dim).fold(offset(0).square(), |sum, axis| sum + offset(axis).square());
        let idle = square.clone().equal_scalar(0.0).bool_or(massless.clone().expand(square.dims()));
        let r = square.mask_fill(idle.clone(), 1.0).sqrt();
        let (value, derivative) = differentiate(kernel, r.clone())?;
        let gain = (derivative / r).mask_fill(idle.clone(), 0.0) * weights.clone();
        potentials.push((value.mask_fill(idle, 0.0) * weights.clone()).sum_dim(2));
        slopes.push(Tensor::cat((0..dim).map(|axis| (gain.clone() * offset(axis)).sum_dim(2)).collect(), 2));
    }
    Ok(Field { potential: Tensor::cat(potentials, 1), slope: Tensor::cat(slopes, 1) })
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;

    use super::*;
    use crate::tensor::{download, upload};

    /// Only other devices take this path, and most machines that run the tests have none.
    #[test]
    fn coincident_and_massless_sources_are_left_out() {
        let tensor = |values: &[f64], width| upload(values.to_vec(), [1, 4, width], &Device::flex());
        let sources = tensor(&[0.0, 0.0, 0.0, 0.0, 3.0, 4.0, 1e20, 0.0], 2);
        let pairs = Pairs { sources, weights: tensor(&[1.0, 2.0, 4.0, 1e-30], 1), targets: None };
        let found = field(&pairs, &|r| Ok(r.square() + 1.0)).unwrap();
        assert_eq!(download(found.potential).unwrap()[..3], [104.0, 104.0, 78.0]);
        assert_eq!(download(found.slope).unwrap()[..6], [-24.0, -32.0, -24.0, -32.0, 18.0, 24.0]);
    }
}
