//! What a trainer reports.

/// What one update did.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Update {
    /// The updates made so far, this one included.
    pub number: usize,
    /// The outer iteration, from 0.
    pub outer: usize,
    /// The updates made on this dataset, from 1.
    pub inner: usize,
    /// The mean of [`Learner::loss`](crate::Learner::loss) over the update's states, before the update.
    pub loss: f64,
    /// The learning rate.
    pub rate: f64,
    /// Why the outer iteration ended with this update, if it did.
    pub ending: Option<Ending>,
}

/// Why an outer iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The stop rule said so.
    Rule,
    /// It reached [`Settings::inner_updates`](field@super::Settings::inner_updates).
    InnerBudget,
}

/// Why [`Trainer::run`](super::Trainer::run) returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stopped {
    /// Training reached [`Settings::updates`](field@super::Settings::updates).
    Budget,
    /// The observer asked for it. Training can go on.
    Observer,
}
