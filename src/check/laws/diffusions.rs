//! Laws of accuracy, on ∂ρ/∂t = Δρ + div(ρ∇V) where its solution is known.

use std::ops::RangeInclusive;

use burn::tensor::Tensor;
use proptest::strategy::{Just, Strategy};

use super::failure::{Verdict, search};
use super::{Failure, Law};
use crate::data::starts::from_density;
use crate::energy::{Entropy, Potential};
use crate::rollout::StepReport;
use crate::{Bounds, Density, Device, Energy, Evolution, Grid, Jko, Operator, Problem, Random, Result, Rollout};

/// For one, two and three dimensions: the particles, the cells along each axis of [−4, 4]ᵈ, and the L1 error that the
/// Gibbs state may have.
const SIZES: [(usize, usize, f64); 3] = [(256, 400, 0.02), (1024, 64, 0.06), (4096, 24, 0.1)];
/// The share of an error that may be left after eight times the particles, or the steps.
const FALL: f64 = 0.7;
/// A state is at rest if it moves by less than this share of its radius in a unit of time.
const CALM: f64 = 0.05;

/// Tries whether `operator` under `rollout` solves diffusions, with ρ known by `density`, in each of `dims` up to 3.
///
/// [`Equilibrium`](Law::Equilibrium) starts from the Gibbs state of V = (|x|² − 1)²/2, and allows an L1 error of 0.02,
/// 0.06 and 0.1 with 256, 1024 and 4096 particles in one, two and three dimensions. [`Convergence`](Law::Convergence)
/// follows a Gaussian that spreads in V = |x|²/2. Its error must fall by 30% from an eighth of those particles, and from
/// 2 steps to 64.
///
/// Under [`Plain`](crate::rollout::Plain) this tests the operator alone, and under
/// [`Refined`](crate::rollout::Refined) what a run would give.
pub fn diffusion(
    density: impl Density + Clone + 'static,
    operator: &dyn Operator,
    rollout: &dyn Rollout,
    dims: RangeInclusive<usize>,
) -> Result<(), Failure> {
    if dims.is_empty() || *dims.start() == 0 || *dims.end() > SIZES.len() {
        let reason = format!("the range of dimensions must lie within 1..=3 and not be empty, but is {dims:?}");
        return Err(Failure { law: Law::Equilibrium, reason, case: "none".into() });
    }
    for dim in dims {
        let (trial, case) = (Trial { density: density.clone(), operator, rollout, dim }, Just(Dimension(dim)).boxed());
        search(Law::Equilibrium, &case, (1, 0), &|_| trial.rests())?;
        search(Law::Convergence, &case, (1, 0), &|_| trial.converges())?;
    }
    Ok(())
}

#[derive(Clone, Debug)]
struct Dimension(#[expect(dead_code, reason = "a failure prints it")] usize);

struct Trial<'a, D> {
    density: D,
    operator: &'a dyn Operator,
    rollout: &'a dyn Rollout,
    dim: usize,
}

/// A radial flow of mass 1. Each function takes |x|², and the densities need not be normalised.
struct Solution {
    potential: fn(Tensor<3>) -> Tensor<3>,
    start: fn(f64) -> f64,
    end: fn(f64) -> f64,
    time: f64,
}

impl<D: Density + Clone + 'static> Trial<'_, D> {
    fn rests(&self) -> Verdict {
        let gibbs = |square: f64| (-(square - 1.0).powi(2) / 2.0).exp();
        let solution = Solution { potential: |square| (square - 1).square() / 2, start: gibbs, end: gibbs, time: 1.0 };
        let ((len, _, limit), steps) = (SIZES[self.dim - 1], 10);
        let (error, last) = self.follow(&solution, len, steps)?;
        require!(error <= limit, "at t = 1, the Gibbs state is off by {error} in L1, and the limit is {limit}");
        // The radius is about 1.
        let speed = last.cost.sqrt() * steps as f64 / solution.time;
        require!(speed <= CALM, "at t = 1, the Gibbs state still moves at the speed {speed}");
        Ok(())
    }

    fn converges(&self) -> Verdict {
        // The variance is 1 − (1 − σ²)·exp(−2t), so it goes from 1/9 to 5/9.
        let solution = Solution {
            potential: |square| square / 2,
            start: |square| (-4.5 * square).exp(),
            end: |square| (-0.9 * square).exp(),
            time: 2f64.ln() / 2.0,
        };
        let len = SIZES[self.dim - 1].0;
        let fine = self.follow(&solution, len, 64)?.0;
        for (fewer, steps) in [(len, 2), (len / 8, 64)] {
            let coarse = self.follow(&solution, fewer, steps)?.0;
            require!(
                fine <= FALL * coarse,
                "the L1 error is {coarse} for {fewer} particles and {steps} steps, and still {fine} for {len} and 64"
            );
        }
        Ok(())
    }

    /// The L1 error at the end, and the last step.
    fn follow(&self, solution: &Solution, len: usize, steps: usize) -> Result<(f64, StepReport)> {
        let Self { operator, rollout, dim, .. } = *self;
        let radial = |value: fn(f64) -> f64, points: &[f64]| -> Vec<f64> {
            points.chunks(dim).map(|x| value(x.iter().map(|x| x * x).sum())).collect()
        };
        let grid = Grid::new(Bounds::new(&vec![[-4.0, 4.0]; dim])?, &vec![SIZES[dim - 1].1; dim])?;
        let start = from_density(|points| radial(solution.start, points), grid.bounds(), len, &mut Random::new(0))?;
        let potential = solution.potential;
        let potential = Potential::new("radial", move |x, _| Ok(potential(x.square().sum_dim(2))));
        let objective = Jko::new(Entropy.plus(potential)).density(self.density.clone());
        let problems = [Problem::new(start, solution.time / steps as f64)];
        let mut evolution = Evolution::new(&objective, operator, &problems, &Device::flex())?.rollout(rollout);
        (1..steps).try_for_each(|_| evolution.step().map(drop))?;
        let last = evolution.step()?[0];

        let found = self.density.read(&evolution.states()?[0], None, None)?.at(&grid.centres());
        let wanted = radial(solution.end, &grid.centres());
        let sum: f64 = wanted.iter().sum();
        Ok((
            found.iter().zip(wanted).map(|(found, wanted)| (found * grid.cell_volume() - wanted / sum).abs()).sum(),
            last,
        ))
    }
}
