//! Walls and periodic boxes.

use std::f64::consts::{PI, TAU};

use proxflow::energy::Formulas;
use proxflow::{Boundary, Cloud, Jko, Problem, Result, Solver, evolve};

use super::{HEAT, assert_below, boxed, by_kernels, cube, distance, placed, solved, typed};
use crate::toys::assert_near;

#[test]
fn a_wave_fades_at_the_rate_of_its_boundary() -> Result<()> {
    // Between walls sin(x/2) is a mode. On the circle it has a jump, and sin(x) is one.
    for (boundary, number) in [(Boundary::Walls, 0.5f64), (Boundary::Periodic, 1.0)] {
        for (dim, len, limit) in [(1, 256, 0.005), (2, 1024, 0.02)] {
            let heat = by_kernels(typed(dim, HEAT)).within(boxed(dim, PI, boundary));
            let start = placed(&format!("1 + 0.8 * sin({number} * x)"), &cube(dim, PI), len);
            let height = 0.8 * (-number * number).exp();
            let exact = |x: &[f64]| (1.0 + height * (number * x[0]).sin()) / TAU.powi(dim as i32);
            assert_below(distance(&heat, &solved(&heat, &start, 1.0, 10)?, exact)?, limit);
        }
    }
    Ok(())
}

#[test]
fn a_sediment_settles_on_the_floor() -> Result<()> {
    let sediment = by_kernels(typed(1, HEAT).potential("2 * x")?).within(boxed(1, 1.0, Boundary::Walls));
    let end = solved(&sediment, &placed("x > 0", &cube(1, 1.0), 256), 3.0, 30)?;
    assert_below(distance(&sediment, &end, |x| (-2.0 * x[0]).exp() / 2f64.sinh())?, 0.02);
    Ok(())
}

#[test]
fn a_wall_stops_a_swarm_and_refuses_a_start_beyond_it() -> Result<()> {
    let slope = Jko::new(Formulas::new(2, [""; 0]).potential("x + y")?).within(boxed(2, 1.0, Boundary::Walls));
    let from = |points: &[f64]| evolve(&slope, &Solver::new(), &Problem::new(Cloud::new(2, points)?, 0.5), 1);
    assert_near(from(&[-0.8, 0.9, 0.0, -1.0])?[1].positions(), &[-1.0, 0.4, -0.5, -1.0], 1e-5);
    let error = from(&[0.0, 1.5]).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("outside the walls"), "{error}");
    Ok(())
}

#[test]
fn a_pair_on_a_circle_meets_by_the_short_way() -> Result<()> {
    let springs = Jko::new(Formulas::new(1, [""; 0]).interaction("r^2 / 2")?).within(boxed(1, 1.0, Boundary::Periodic));
    // They are 0.4 apart about the point 1.15, which is −0.85, and a step halves their distance.
    let end = evolve(&springs, &Solver::new(), &Problem::new(Cloud::new(1, &[0.95, -0.65])?, 1.0), 1)?.swap_remove(1);
    assert_near(end.positions(), &[-0.95, -0.75], 1e-4);
    Ok(())
}
