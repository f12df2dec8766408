//! One moment of a run.

use crate::Cloud;

/// The cloud after `step` steps, with the massless points that it carries along.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// How many steps were taken; 0 for the start.
    pub step: usize,
    /// The time of the flow.
    pub time: f64,
    /// The measure.
    pub cloud: Cloud,
    /// Points that the flow carries. Their weights mean nothing.
    pub tracers: Option<Cloud>,
}

impl Frame {
    /// A frame with no tracers.
    pub fn new(step: usize, time: f64, cloud: Cloud) -> Self {
        Self { step, time, cloud, tracers: None }
    }

    /// The same frame with `tracers`, a [`Cloud`] or an option of one.
    #[must_use]
    pub fn with_tracers(self, tracers: impl Into<Option<Cloud>>) -> Self {
        Self { tracers: tracers.into(), ..self }
    }
}
