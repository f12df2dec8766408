//! A state with all that its next step depends on.

use burn::tensor::{Device, Tensor};

use super::{Cloud, ParamBatch, Params, State};
use crate::error::positive;
use crate::tensor::{indices, upload};
use crate::{Error, Result, limits};

/// A start, the parameters of its energy, and the step Δt.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem<P = Cloud> {
    /// A [`Cloud`], or the plain form of another [`State`].
    pub state: P,
    /// What the energy reads besides the state.
    pub params: Params,
    /// Δt.
    pub dt: f64,
}

impl<P> Problem<P> {
    /// A problem with no parameters.
    pub fn new(state: P, dt: f64) -> Self {
        Self { state, params: Params::new(), dt }
    }

    /// Sets one parameter.
    #[must_use]
    pub fn with(self, name: impl Into<String>, value: f64) -> Self {
        Self { params: self.params.with(name, value), ..self }
    }

    /// Replaces all parameters.
    #[must_use]
    pub fn with_params(self, params: Params) -> Self {
        Self { params, ..self }
    }
}

/// B [`Problem`]s of one shape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemBatch<S> {
    /// The states.
    pub state: S,
    /// Their parameters.
    pub params: ParamBatch,
    /// Δt, `[B, 1, 1]`.
    pub dt: Tensor<3>,
}

impl<S: State> ProblemBatch<S> {
    /// Checks `problems` and puts them on `device`.
    pub fn stack(problems: &[Problem<S::Plain>], device: &Device) -> Result<Self> {
        let dt = problems.iter().map(|problem| positive("the step dt", problem.dt)).collect::<Result<Vec<_>>>()?;
        let (states, params): (Vec<_>, Vec<_>) = problems.iter().map(|p| (p.state.clone(), p.params.clone())).unzip();
        let (state, params) = (S::stack(&states, device)?, ParamBatch::stack(&params, device)?);
        Ok(Self { state, params, dt: upload(dt, [problems.len(), 1, 1], device) })
    }

    /// B, which is at least 1.
    #[expect(clippy::len_without_is_empty, reason = "a batch is never empty")]
    pub fn len(&self) -> usize {
        self.dt.dims()[0]
    }

    /// The same parameters and steps with other states.
    #[must_use]
    pub fn with_state(&self, state: S) -> Self {
        Self { state, params: self.params.clone(), dt: self.dt.clone() }
    }

    /// The problems at `chosen`, which may repeat.
    pub fn select(&self, chosen: &[usize]) -> Result<Self> {
        if chosen.is_empty() || chosen.iter().any(|&index| index >= self.len()) {
            return Err(Error::invalid("the choice", format!("{chosen:?} does not fit a batch of {}", self.len())));
        }
        let chosen = indices(chosen, &self.dt.device());
        self.map(|tensor| tensor.select(0, chosen.clone()))
    }

    /// Problem `at` as a batch of one that goes on along the same trajectory.
    pub(crate) fn row(&self, at: usize) -> Result<Self> {
        match self.len() {
            1 => Ok(self.clone()),
            _ => Ok(self.select(&[at])?.with_state(self.state.row(at)?)),
        }
    }

    /// The problems of each batch in turn.
    pub fn concat(batches: &[Self]) -> Result<Self> {
        let layout = |batch: &Self| {
            let shapes: Vec<_> = batch.tensors().iter().map(|tensor| tensor.dims()[1..].to_vec()).collect();
            (batch.params.entries.keys().cloned().collect::<Vec<_>>(), shapes)
        };
        let (names, shapes) = super::common(batches, "the parameters and shapes", layout)?;
        let parts: Vec<_> = batches.iter().map(Self::tensors).collect();
        let values = parts.iter().flatten().map(|tensor| tensor.shape().num_elements()).sum();
        limits::count("the number of values in a batch", values, limits::VALUES)?;
        let join = |at: usize| Tensor::cat(parts.iter().map(|tensors| tensors[at].clone()).collect(), 0);
        Self::from_tensors(names, (0..shapes.len()).map(join).collect())
    }

    pub(crate) fn map(&self, change: impl Fn(Tensor<3>) -> Tensor<3>) -> Result<Self> {
        Self::from_tensors(
            self.params.entries.keys().cloned().collect(),
            self.tensors().into_iter().map(change).collect(),
        )
    }

    /// Δt, the parameters in order of name, then the parts of the state.
    pub(crate) fn tensors(&self) -> Vec<Tensor<3>> {
        [self.dt.clone()].into_iter().chain(self.params.entries.values().cloned()).chain(self.state.parts()).collect()
    }

    pub(crate) fn from_tensors(names: Vec<String>, tensors: Vec<Tensor<3>>) -> Result<Self> {
        super::common(&tensors, "the number of problems", |tensor| tensor.dims()[0])?;
        let dt = tensors[0].clone();
        let mut tensors = tensors.into_iter().skip(1);
        let params = ParamBatch { entries: names.into_iter().zip(&mut tensors).collect() };
        Ok(Self { dt, params, state: S::from_parts(tensors.collect())? })
    }
}
