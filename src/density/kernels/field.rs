//! What the particles say about the points between them.

use nalgebra::{Matrix4, Vector4};

use super::Particles;
use super::images::Image;
use super::sums::{integral, shape};
use super::tree::Block;

pub(super) struct Field<'a, const D: usize> {
    cloud: &'a Particles<D>,
    /// h at each place of the tree, and the longest in each node.
    lengths: Vec<f64>,
    longest: Vec<f64>,
}

impl<'a, const D: usize> Field<'a, D> {
    pub fn new(cloud: &'a Particles<D>, lengths: Vec<f64>) -> Self {
        Self { longest: cloud.tree.maxima(&lengths), cloud, lengths }
    }

    /// The sum of the particles' own kernels. It is zero beyond a wall.
    pub fn density(&self, point: &[f64; D]) -> f64 {
        let mut point = *point;
        match &self.cloud.domain {
            Some(domain) if domain.is_periodic() => domain.confine(&mut point),
            Some(domain) if !domain.bounds.contains(&point) => return 0.0,
            _ => {}
        }
        let mut sum = 0.0;
        self.each_kernel(&point, 1.0, |_, _, _, value| sum += value);
        sum * self.cloud.unit / integral(D)
    }

    /// The value at `point` of the affine field that best fits the `vectors` of the particles around it.
    pub fn fit(&self, vectors: &[[f64; D]], point: &[f64; D]) -> [f64; D] {
        // Kernels are widened until enough of them reach the point.
        for widening in (0..64).map(|doublings| 1.5 * 2f64.powi(doublings)) {
            let (mut gram, mut moments, mut count) = (Matrix4::zeros(), [Vector4::zeros(); D], 0);
            self.each_kernel(point, widening, |place, image, offset, weight| {
                let row = Vector4::from_fn(|at, _| if at == 0 { 1.0 } else { offset.get(at - 1).map_or(0.0, |&x| x) });
                gram += row * row.transpose() * weight;
                (0..D).for_each(|a| moments[a] += row * (weight * image.sign[a] * vectors[place][a]));
                count += 1;
            });
            // The ridge levels the fit along any direction that the particles do not span.
            let ridge = 1e-9 * (gram.trace() - gram[0]) + f64::MIN_POSITIVE;
            (1..4).for_each(|at| gram[(at, at)] += ridge);
            if let Some(factor) = gram.cholesky().filter(|_| count >= vectors.len().min(4 << D)) {
                return moments.map(|moment| factor.solve(&moment)[0]);
            }
        }
        [0.0; D]
    }

    /// Visits each particle whose kernel, times `widening`, covers `point`: its place, its copy, its offset and
    /// w·f(r/h)/hᵈ.
    fn each_kernel(&self, point: &[f64; D], widening: f64, mut visit: impl FnMut(usize, &Image<D>, [f64; D], f64)) {
        let (tree, here) = (&self.cloud.tree, Block(*point, *point));
        for image in Image::near(self.cloud.domain.as_ref(), &here, widening * self.longest[1]) {
            let leaf = |places: std::ops::Range<usize>| {
                for place in places {
                    let (source, h) = (image.of(&tree.points[place]), widening * self.lengths[place]);
                    let offset: [f64; D] = std::array::from_fn(|a| source[a] - point[a]);
                    let square: f64 = offset.iter().map(|x| x * x).sum();
                    if square < h * h {
                        let value = self.cloud.weights[place] * shape(square.sqrt() / h) / h.powi(D as i32);
                        visit(place, &image, offset, value);
                    }
                }
            };
            tree.near(&image.source(&here), |node| widening * self.longest[node], leaf);
        }
    }
}
