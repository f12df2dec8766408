//! Flows whose density is read off the particles, against closed forms.

mod boxes;
mod clock;
mod fitted;
mod jumps;
mod laws;
mod planted;
mod starts;

use proxflow::density::Kernels;
use proxflow::energy::Formulas;
use proxflow::run::{Options, Runner, Scheme, Start};
use proxflow::{Boundary, Bounds, Cloud, Density, Domain, Grid, Jko, Params, ProximalObjective, Result, Solver};
use statrs::function::erf::erf;

const HEAT: &str = "rho * log(rho)";

fn cube(dim: usize, reach: f64) -> Bounds {
    Bounds::new(&vec![[-reach, reach]; dim]).unwrap()
}

fn boxed(dim: usize, reach: f64, boundary: Boundary) -> Domain {
    Domain::new(cube(dim, reach), boundary)
}

fn typed(dim: usize, internal: &str) -> Formulas {
    Formulas::new(dim, [""; 0]).internal(internal).unwrap()
}

fn by_kernels(energy: Formulas) -> Jko<Formulas> {
    Jko::new(energy).density(Kernels::new())
}

fn placed(text: &str, bounds: &Bounds, len: usize) -> Start {
    Start::from_formula(text, Params::new(), bounds, len, 1.0).unwrap()
}

/// The cloud at `time`, after `steps` of the solver at second order.
fn solved(objective: &Jko<Formulas>, start: &Start, time: f64, steps: usize) -> Result<Cloud> {
    let options = Options::new(time / steps as f64).scheme(Scheme::Midpoint);
    Ok(Runner::new(objective, &Solver::new(), options).end(start, steps)?.cloud)
}

/// ∫|ρ − `exact`| over the objective's box, or else over [−4, 4]ᵈ.
fn distance(objective: &Jko<Formulas>, cloud: &Cloud, exact: impl Fn(&[f64]) -> f64) -> Result<f64> {
    let (dim, domain) = (cloud.dim(), objective.domain());
    let bounds = domain.map_or(cube(dim, 4.0), |domain| domain.bounds.clone());
    let grid = Grid::new(bounds, &vec![[400, 80][dim - 1]; dim])?;
    Ok(distance_on(&grid, &Kernels::new().read(cloud, domain, None)?.at(&grid.centres()), exact))
}

pub fn distance_on(grid: &Grid, density: &[f64], exact: impl Fn(&[f64]) -> f64) -> f64 {
    let centres = grid.centres();
    let gaps = centres.chunks(grid.cells().len()).zip(density).map(|(x, rho)| (rho - exact(x)).abs());
    gaps.sum::<f64>() * grid.cell_volume()
}

/// The heat equation's solution from the uniform density on [−1, 1]ᵈ.
pub fn melted_cube(point: &[f64], time: f64) -> f64 {
    let width = 2.0 * time.sqrt();
    point.iter().map(|x| (erf((1.0 - x) / width) + erf((1.0 + x) / width)) / 4.0).product()
}

#[track_caller]
pub fn assert_below(error: f64, limit: f64) {
    assert!(error <= limit, "{error} is above {limit}");
}
