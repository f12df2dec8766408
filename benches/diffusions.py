"""Whole diffusions: what training adds to the solver, and both beside py-pde."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from pde.fields.scalar import ScalarField
from pde.grids.cartesian import CartesianGrid
from pde.pdes.pde import PDE

from curves import Point, draw
from driver import Driver, Equation, Run, arguments, header, row
from problems import PROBLEMS, Problem

# The operator's tolerance.
UNTRAINED = "--set", "solver.tolerance=0.03"
# By dimension. The middle one is the program's default.
PARTICLES = {2: (1024, 4096, 16_384), 3: (4096, 16_384, 65_536)}
CELLS = {2: (32, 64, 128), 3: (24, 48, 64)}


def scored(
    driver: Driver, verb: Callable[..., Run], problem: Problem, equation: Equation, particles: int, *options: object
) -> tuple[Run, float]:
    grid, box = driver.scratch / "grid.npz", ",".join([f"{-problem.reach}:{problem.reach}"] * problem.dim)
    words = ["--start", problem.start, "--particles", particles, f"--box={box}", "--scheme", "midpoint", "--grid", grid]
    run = verb(equation, *words, *options, steps=problem.steps)
    return run, problem.error(np.load(grid)["density"][-1])


def ablation(driver: Driver) -> None:
    header("problem", "training, s", "trained", "constant gains", "`solve`, same tolerance", "`solve`")
    for problem in PROBLEMS:
        equation, particles = problem.equation(), PARTICLES[problem.dim][1]
        arms = [
            scored(driver, driver.evolve, problem, equation, particles),
            scored(driver, driver.evolve, problem, equation.with_constant_gains(), particles),
            scored(driver, driver.solve, problem, equation, particles, *UNTRAINED),
            scored(driver, driver.solve, problem, equation, particles),
        ]
        cells = [f"{run.seconds:.2f} s, {run.evaluations:.2f}, {error:.4f}" for run, error in arms]
        row(problem.name, f"{driver.training_seconds(equation):.0f}", *cells)


def curves(driver: Driver, problem: Problem) -> Iterator[Point]:
    for particles in PARTICLES[problem.dim]:
        for name, verb in ("trained", driver.evolve), ("solve", driver.solve):
            run, error = scored(driver, verb, problem, problem.equation(), particles)
            yield name, f"{particles} particles", run.seconds, error
    for cells in CELLS[problem.dim]:
        start, started = problem.exact(problem.axis(cells), 0), time.perf_counter()
        grid = CartesianGrid([(-problem.reach, problem.reach)] * problem.dim, cells)
        equation = PDE({"u": problem.rate}, bc={"value": 0})
        field = ScalarField(grid, start / start.sum() / np.prod(grid.discretization))
        end = equation.solve(field, problem.end, tracker=None)
        assert isinstance(end, ScalarField)
        whole, error = time.perf_counter() - started, problem.error(np.asarray(end.data, np.float64))
        yield (
            "py-pde, stepping alone",
            f"{cells} cells",
            equation.diagnostics["controller"]["profiler"]["solver"],
            error,
        )
        yield "py-pde, with its set-up", f"{cells} cells", whole, error


def main() -> None:
    chosen = arguments(__doc__).parse_args()
    driver = Driver(chosen.program, chosen.models)
    ablation(driver)
    draw("diffusions", "L1 error", {problem.name: curves(driver, problem) for problem in PROBLEMS})


if __name__ == "__main__":
    main()
