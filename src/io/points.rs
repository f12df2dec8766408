//! A file's numbers, on their way to a cloud.

use super::columns::Columns;
use super::source::Parsed;
use crate::{Cloud, limits};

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
