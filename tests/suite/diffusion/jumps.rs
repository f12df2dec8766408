//! No force tells of a jump in a formula, so the run must.

use proxflow::energy::Formulas;
use proxflow::run::{Options, Runner};
use proxflow::{Boundary, Jko, Problem, Result, Solver, evolve};

use super::{HEAT, boxed, by_kernels, cube, placed, typed};

fn warnings(objective: &Jko<Formulas>, dim: usize) -> Result<String> {
    let start = placed("exp(-r^2)", &cube(dim, 2.0), 1024 * dim);
    Ok(Runner::new(objective, &Solver::new(), Options::new(0.01)).start(&start)?.warnings()?.join("\n"))
}

#[test]
fn a_jump_is_told_with_its_size_and_its_place() -> Result<()> {
    for (energy, dim, told) in [
        (typed(1, HEAT).potential("x^2 + 0.5 * (x > 0.3)")?, 1, "`potential` jumps by 0.500 at x = 0.300"),
        (typed(2, HEAT).potential("sin(3 * x) + 2 * (r < 0.5)")?, 2, "`potential` jumps by 2.000"),
        (typed(1, HEAT).interaction("-(r < 1)")?, 1, "`interaction` jumps by 1.000 at r = 1.000"),
        (typed(1, "rho^2 + (rho > 0.25)"), 1, "`internal` jumps by 1.000 at rho = 0.250"),
    ] {
        let (objective, start) = (by_kernels(energy), placed("exp(-r^2)", &cube(dim, 2.0), 256));
        let found = warnings(&objective, dim)?;
        assert!(found.contains(told), "{found}");
        let error = evolve(&objective, &Solver::new(), &Problem::new(start.frame.cloud, 0.01), 1).unwrap_err();
        assert!(error.to_string().contains(told), "{error}");
    }
    Ok(())
}

#[test]
fn kinks_and_steep_or_singular_formulas_are_no_jumps() -> Result<()> {
    for potential in ["abs(x) + max(y, 0)", "tanh(200 * x)", "exp(4 * r^2)", "(r > 1) * (r - 1)^2", "sqrt(r)", "7"] {
        for interaction in ["log(r)", "1 / r^6", "max(1 - r, 0)"] {
            let energy = typed(2, HEAT).potential(potential)?.interaction(interaction)?;
            assert!(!warnings(&by_kernels(energy), 2)?.contains("jumps"), "{potential}, {interaction}");
        }
    }
    Ok(())
}

#[test]
fn a_torus_needs_a_periodic_potential() -> Result<()> {
    for (potential, is_periodic) in [("cos(pi * x / 2) + y^2", true), ("cos(pi * x / 2) + y", false)] {
        let objective = by_kernels(typed(2, HEAT).potential(potential)?).within(boxed(2, 2.0, Boundary::Periodic));
        let found = warnings(&objective, 2)?;
        assert_eq!(found.contains("differs by 4.000 between the faces of x1"), !is_periodic, "{found}");
    }
    Ok(())
}
