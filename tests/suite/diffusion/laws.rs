//! Kernels, boxes and the operators for them pass the checks that users run on theirs.

use proxflow::check::{self, Cases, Failure};
use proxflow::density::Kernels;
use proxflow::energy::{Formulas, PowerLaw};
use proxflow::operator::MultiscaleConfig;
use proxflow::rollout::{Bdf2, Midpoint, Plain, Refined};
use proxflow::{Boundary, Jko, Multiscale, Solver};

use super::{HEAT, boxed, by_kernels, typed};
use crate::toys::scrambled;

const BOUNDARIES: [Boundary; 2] = [Boundary::Walls, Boundary::Periodic];

fn multiscale(spread: f64) -> Multiscale {
    scrambled(Multiscale::new(MultiscaleConfig::default().coarse_tolerance(5e-3), 0).unwrap(), 0, spread)
}

#[test]
fn kernels_in_every_dimension_and_box() -> Result<(), Failure> {
    for dim in 1..=3 {
        let cases = Cases::smooth(dim..=dim).count(2);
        check::density(&Kernels::new(), None, &cases)?;
        BOUNDARIES
            .into_iter()
            .try_for_each(|kind| check::density(&Kernels::new(), Some(&boxed(dim, 2.0, kind)), &cases))?;
    }
    Ok(())
}

#[test]
fn flows_in_every_box_whatever_the_weights() -> Result<(), Failure> {
    for (dim, internal) in [(1, HEAT), (2, "rho^3"), (3, HEAT)] {
        let energy = typed(dim, internal).potential("3 * sin(pi * x / 2)").unwrap().interaction("-exp(-r^2)").unwrap();
        let (free, cases) = (by_kernels(energy), Cases::smooth(dim..=dim).count(1));
        check::flow(&free, &Solver::new(), &cases)?;
        for kind in BOUNDARIES {
            check::flow(&free.clone().within(boxed(dim, 2.0, kind)), &multiscale(0.5), &cases)?;
        }
    }
    Ok(())
}

#[test]
fn swarms_that_are_driven_at_the_faces() -> Result<(), Failure> {
    let repelled = Jko::new(Formulas::new(2, [""; 0]).interaction("20 * exp(-r^2)").unwrap());
    let cases = Cases::clouds(2..=2).dt(0.1..=1.0).count(4).tolerance(1e-3);
    BOUNDARIES
        .into_iter()
        .try_for_each(|kind| check::flow(&repelled.clone().within(boxed(2, 2.0, kind)), &Solver::new(), &cases))
}

#[test]
fn the_gibbs_state_rests_and_errors_fall() -> Result<(), Failure> {
    check::diffusion(Kernels::new(), &Solver::new(), &Refined::new(Bdf2), 1..=3)
}

#[test]
fn an_untrained_operator_converges_with_no_help() -> Result<(), Failure> {
    check::diffusion(Kernels::new(), &multiscale(0.0), &Plain, 1..=2)
}

#[test]
fn the_multiscale_operator_on_swarms() -> Result<(), Failure> {
    let cases = Cases::clouds(1..=3).param("p", 1.0..=1.5).param("q", 2.0..=6.0).count(8).tolerance(3e-3);
    check::operator(&Jko::new(PowerLaw::new()), &multiscale(0.1), &cases)
}

#[test]
fn the_rollouts() -> Result<(), Failure> {
    check::rollout(&Refined::new(Plain))?;
    check::rollout(&Refined::new(Midpoint))?;
    check::rollout(&Refined::new(Bdf2))
}

#[test]
fn typed_energies() -> Result<(), Failure> {
    let energy = Formulas::new(2, ["nu"]).internal("nu * rho^2").unwrap().potential("(x^2 - 1)^2 + y^2").unwrap();
    check::energy(&energy.interaction("-exp(-r^2)").unwrap(), &Cases::densities(2..=2).param("nu", 0.1..=1.0).count(4))
}
