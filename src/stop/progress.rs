//! What a stop rule may look at.

use crate::{Error, Result};

/// ℓ at every state of a dataset: B trajectories by T + 1 times.
#[derive(Clone, Debug, PartialEq)]
pub struct Losses {
    rows: Vec<Vec<f64>>,
}

impl Losses {
    /// From one row for each trajectory, all of one length.
    pub fn new(rows: Vec<Vec<f64>>) -> Result<Self> {
        match rows.first() {
            Some(first) if !first.is_empty() && rows.iter().all(|row| row.len() == first.len()) => Ok(Self { rows }),
            _ => Err(Error::invalid("the losses", "must be one or more rows of one length")),
        }
    }

    /// ℓ along each trajectory.
    pub fn rows(&self) -> &[Vec<f64>] {
        &self.rows
    }

    /// The accumulated loss: entry (b, t) is the sum of ℓ over the times up to t of trajectory b.
    #[must_use]
    pub fn accumulated(&self) -> Self {
        let mut rows = self.rows.clone();
        for row in &mut rows {
            (1..row.len()).for_each(|time| row[time] += row[time - 1]);
        }
        Self { rows }
    }

    /// The mean of all entries.
    pub fn mean(&self) -> f64 {
        self.rows.iter().flatten().sum::<f64>() / (self.rows.len() * self.rows[0].len()) as f64
    }

    /// Whether every entry is strictly below the same entry of `other`.
    pub fn all_below(&self, other: &Self) -> bool {
        self.rows.iter().flatten().zip(other.rows.iter().flatten()).all(|(ours, theirs)| ours < theirs)
    }
}

/// Where training stands. The losses are computed only when a rule asks for them.
///
/// They always cover the whole dataset, however few of its states each update uses.
#[derive(Clone, Copy)]
pub struct Progress<'a> {
    /// The outer iteration, from 0.
    pub outer: usize,
    /// The updates made on this dataset, from 1.
    pub inner: usize,
    now: &'a dyn Fn() -> Result<Losses>,
    birth: &'a dyn Fn() -> Result<Losses>,
}

impl<'a> Progress<'a> {
    /// `now` and `birth` compute what [`losses`](Self::losses) and [`birth`](Self::birth) return.
    pub fn new(
        outer: usize,
        inner: usize,
        now: &'a dyn Fn() -> Result<Losses>,
        birth: &'a dyn Fn() -> Result<Losses>,
    ) -> Self {
        Self { outer, inner, now, birth }
    }

    /// ℓ of the operator as it is now. Each call runs it over the dataset.
    pub fn losses(&self) -> Result<Losses> {
        (self.now)()
    }

    /// ℓ of the operator as it was when the dataset was made. It is computed once.
    pub fn birth(&self) -> Result<Losses> {
        (self.birth)()
    }
}
