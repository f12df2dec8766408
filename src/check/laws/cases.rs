//! The problems that the laws are tried on.

use std::fmt::{self, Debug};
use std::ops::RangeInclusive;
use std::rc::Rc;

use burn::tensor::Device;
use proptest::arbitrary::any;
use proptest::collection::vec;
use proptest::strategy::{BoxedStrategy, Strategy};

use super::failure::{Failure, Law, Verdict, search};
use super::{clouds, clouds_with_density, smooth_clouds, vectors};
use crate::{CloudBatch, Params, Problem, ProblemBatch, Random, Result, State, VectorBatch};

/// A range is tried at this many evenly spaced values, after its start.
const NOTCHES: u8 = 20;

type DrawParams<P> = dyn Fn(&P, &mut Random) -> Params;

/// The problems that a check draws: states, parameters and Δt. The same cases are drawn on every run.
#[derive(Clone)]
#[must_use]
pub struct Cases<S: State = CloudBatch> {
    states: BoxedStrategy<S::Plain>,
    ranges: Vec<(String, RangeInclusive<f64>)>,
    params: Rc<DrawParams<S::Plain>>,
    dt: RangeInclusive<f64>,
    count: u32,
    seed: u64,
    tolerance: f64,
    skipped: Vec<Law>,
}

impl Cases {
    /// [`clouds`] of 2 to 6 points, in the dimensions `dims`.
    pub fn clouds(dims: RangeInclusive<usize>) -> Self {
        Self::new(clouds(dims, 2..=6))
    }

    /// [`clouds_with_density`] of 2 to 6 points, in the dimensions `dims`.
    pub fn densities(dims: RangeInclusive<usize>) -> Self {
        Self::new(clouds_with_density(dims, 2..=6))
    }

    /// [`smooth_clouds`] in the dimensions `dims`, for a density that is read off the particles.
    ///
    /// They take longer than the others, so the count is 4. The tolerance is 10⁻³.
    pub fn smooth(dims: RangeInclusive<usize>) -> Self {
        Self::new(smooth_clouds(dims)).count(4).tolerance(1e-3)
    }
}

impl Cases<VectorBatch> {
    /// [`vectors`] in the dimensions `dims`.
    pub fn vectors(dims: RangeInclusive<usize>) -> Self {
        Self::new(vectors(dims))
    }
}

impl<S: State> Cases<S> {
    /// States from a proptest strategy, with no parameters.
    pub fn new(states: impl Strategy<Value = S::Plain> + 'static) -> Self {
        Self {
            states: states.boxed(),
            ranges: Vec::new(),
            params: Rc::new(|_, _| Params::new()),
            dt: 0.01..=0.11,
            count: 16,
            seed: 0,
            tolerance: 1e-6,
            skipped: Vec::new(),
        }
    }

    /// Adds a scalar parameter. It shrinks toward the start of `range`.
    pub fn param(mut self, name: impl Into<String>, range: RangeInclusive<f64>) -> Self {
        self.ranges.push((name.into(), range));
        self
    }

    /// Draws the other parameters, such as matrices, for a state. Their shapes may depend on the state alone.
    pub fn params(self, draw: impl Fn(&S::Plain, &mut Random) -> Params + 'static) -> Self {
        Self { params: Rc::new(draw), ..self }
    }

    /// Sets the range of Δt, by default 0.01 to 0.11.
    pub fn dt(self, dt: RangeInclusive<f64>) -> Self {
        Self { dt, ..self }
    }

    /// Sets the number of cases for each law, by default 16 and at least 1. The fixed-point lemma gets a quarter.
    pub fn count(self, count: u32) -> Self {
        Self { count, ..self }
    }

    /// Draws other cases. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the relative error that comparisons allow, by default 10⁻⁶. It is also the step of finite differences, so
    /// rounding in the energy must stay below its square: use 3·10⁻³ for what is computed in `f32`.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Leaves out a law that is known not to apply.
    pub fn skip(mut self, law: Law) -> Self {
        self.skipped.push(law);
        self
    }

    pub(super) fn try_law(&self, law: Law, test: &dyn Fn(&Case<S>) -> Verdict) -> Result<(), Failure> {
        if self.skipped.contains(&law) {
            return Ok(());
        }
        let cases = self.clone();
        let draws = (self.states.clone(), vec(0..=NOTCHES, self.ranges.len() + 1), any::<u64>().no_shrink());
        let strategy = draws.prop_map(move |(state, notches, seed)| {
            let mirrored: Vec<u8> = notches.iter().map(|notch| NOTCHES - notch).collect();
            let (problem, sibling) = (cases.problem(&state, &notches, seed), cases.problem(&state, &mirrored, !seed));
            Case { problem, sibling, seed, tolerance: cases.tolerance }
        });
        let count = if law == Law::FixedPoint { self.count.div_ceil(4) } else { self.count };
        search(law, &strategy.boxed(), (count, self.seed), &|case| {
            let tolerance = self.tolerance;
            require!(tolerance > 0.0 && tolerance < 0.1, "the tolerance must lie between 0 and 0.1, not {tolerance}");
            test(case)
        })
    }

    fn problem(&self, state: &S::Plain, notches: &[u8], seed: u64) -> Problem<S::Plain> {
        let pick = |range: &RangeInclusive<f64>, notch: u8| {
            range.start() + (range.end() - range.start()) * f64::from(notch) / f64::from(NOTCHES)
        };
        let params = (self.params)(state, &mut Random::new(seed));
        let problem = Problem::new(state.clone(), pick(&self.dt, notches[0])).with_params(params);
        let scalars = self.ranges.iter().zip(&notches[1..]);
        scalars.fold(problem, |problem, ((name, range), &notch)| problem.with(name, pick(range, notch)))
    }
}

/// One draw.
pub(super) struct Case<S: State> {
    pub problem: Problem<S::Plain>,
    /// The same state under other parameters and another Δt, to share a batch with.
    pub sibling: Problem<S::Plain>,
    pub seed: u64,
    pub tolerance: f64,
}

impl<S: State> Case<S> {
    /// The problem as a batch of one.
    pub fn batch(&self) -> Result<ProblemBatch<S>> {
        self.batch_of(self.problem.state.clone())
    }

    /// Another state under the problem's parameters.
    pub fn batch_of(&self, state: S::Plain) -> Result<ProblemBatch<S>> {
        ProblemBatch::stack(&[Problem { state, ..self.problem.clone() }], &Device::flex())
    }
}

impl<S: State> Debug for Case<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(formatter)
    }
}
