"""Times one learned step beside its rivals, each stopped at the same error. Prints a table of docs/performance.md."""

import math
import re
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import median

import numpy as np
from scipy import integrate, special, stats  # type: ignore[import-untyped, unused-ignore]

import rivals
from driver import (
    AGGREGATION,
    FOKKER_PLANCK,
    GAUSSIAN_8,
    LINEAR,
    ROOT,
    Array,
    Driver,
    Equation,
    Run,
    arguments,
    exponents,
    least_seconds,
)

# p, q and the corner opposite (-1, -1) of a uniform rectangle.
SWARMS = [(0.5, 3.0, (1.0, 1.0)), (0.2, 1.7, (0.2, 0.9)), (0.8, 5.5, (0.6, -0.1))]
SWARMS += [(0.35, 7.4, (0.1, 0.4)), (0.65, 9.2, (0.9, 0.5))]
MOST_EVALUATIONS = 4096


@dataclass(frozen=True)
class Race:
    """One problem. `matched` is false if the rival never reached our error, so that its time is a lower bound."""

    ours: float
    theirs: float
    error: float
    matched: bool = True


def row(ours: str, rival: str, races: list[Race], training: float = math.nan) -> str:
    saved = median(race.theirs - race.ours for race in races)
    repaid = "" if math.isnan(training) else f"{training / saved:,.0f}" if saved > 0 else "never"
    bound = "" if all(race.matched for race in races) else "> "
    cells = [
        f"{median(race.error for race in races):.1e}",
        f"{1e3 * median(race.ours for race in races):,.1f}",
        f"{bound}{1e3 * median(race.theirs for race in races):,.1f}",
        f"{bound}{median(race.theirs / race.ours for race in races):.1f}",
    ]
    return "| " + " | ".join([ours, rival, *cells, repaid]) + " |"


def step_error(start: Array, exact: Array, end: Array) -> float:
    return float(np.linalg.norm(end - exact) / np.linalg.norm(exact - start))


def race_solver(
    driver: Driver, equation: Equation, options: list[object], ours: Run, error: Callable[[Array], float], guess: int
) -> Race:
    """Finds the fewest evaluations, to within a tenth, with which `solve` is as accurate as `ours`."""

    @cache
    def budgeted(evaluations: int, repeats: int = 1) -> Run:
        return driver.solve(equation, *options, "--max-evals", evaluations, repeats=repeats)

    goal, too_few, enough = error(ours.positions), 0, guess
    while error(budgeted(enough).positions) > goal:
        stuck = too_few > 0 and np.array_equal(budgeted(enough).positions, budgeted(too_few).positions)
        if stuck or enough >= MOST_EVALUATIONS:
            return Race(ours.seconds, budgeted(too_few or enough).seconds, goal, matched=False)
        too_few, enough = enough, 2 * enough
    while enough - too_few > max(1, enough // 10):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if error(budgeted(middle).positions) <= goal else (middle, enough)
    seconds = budgeted(enough).seconds
    return Race(ours.seconds, seconds if seconds > 1 else min(seconds, budgeted(enough, 2).seconds), goal)


def swarm(index: int, count: int) -> tuple[Array, float, float]:
    p, q, corner = SWARMS[index]
    return np.random.default_rng(index).uniform(-1, corner, (count, 2)), p, q


def aggregation(driver: Driver, shrink: int) -> Iterator[str]:
    count = 4096 // shrink
    name, pairwise, _ = rivals.fastest_jax(*swarm(0, count))
    direct, compiled = [], []
    for index in range(len(SWARMS)):
        x, p, q = swarm(index, count)
        options = [*driver.start(x), *exponents(p, q)]
        error = partial(step_error, x, driver.solve(AGGREGATION, *options).positions)
        ours = driver.evolve(AGGREGATION, *options)
        direct.append(race_solver(driver, AGGREGATION, options, ours, error, guess=16))
        trials = [rivals.lbfgs(pairwise, x, p, q, error, direct[-1].error) for _ in range(2)]
        compiled.append(Race(ours.seconds, min(trials)[0], direct[-1].error, min(trials)[1]))
    label, training = f"aggregation step, {count:,} particles", driver.training_seconds(AGGREGATION)
    yield row(label, "`solve`", direct, training)
    yield row("the same", f"SciPy's L-BFGS on JAX ({name})", compiled, training)


def fused(_: Driver, __: int) -> Iterator[str]:
    """The sizes and exponents are those of benches/pairwise.rs."""
    command = ["cargo", "bench", "--quiet", "--bench", "pairwise"]
    table = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    milliseconds, error = re.findall(r"`PowerLaw`, `f32` \| (\S+) \| \S+ \| (\S+)", table)[0]
    problem = swarm(0, 4096)[0], 0.37, 4.3
    name, pairwise, jax_seconds = rivals.fastest_jax(*problem)
    keops = rivals.keops()
    np.testing.assert_allclose(keops(*problem)[1], pairwise(*problem)[1], atol=1e-3)
    for rival, seconds in (f"JAX ({name})", jax_seconds), ("KeOps", least_seconds(partial(keops, *problem))):
        yield row("fused pass, 4,096 particles", rival, [Race(float(milliseconds) / 1e3, seconds, float(error))])


def linear(driver: Driver, shrink: int) -> Iterator[str]:
    count = 65536 // shrink
    x, p, q = swarm(0, count)
    options = [*driver.start(x), *exponents(p, q)]
    error = partial(step_error, x, driver.solve(AGGREGATION, *options, "--max-evals", 20).positions)
    ours, training = driver.evolve(LINEAR, *options), driver.training_seconds(LINEAR)
    label = f"linear-cost step, {count:,} particles"
    yield row(label, "`solve`", [race_solver(driver, AGGREGATION, options, ours, error, guess=8)], training)
    same = race_solver(driver, LINEAR, options, ours, error, guess=8)
    yield row("the same", "`solve` with representatives", [same], training)


def race_density(driver: Driver, equation: Equation, many: Array, exact: Array, options: list[object]) -> Iterator[str]:
    """`solve` has a sampling error, so it also runs on `many` points, of which ours are the first."""
    x, training = many[: len(exact)], driver.training_seconds(equation)

    def error(end: Array) -> float:
        return step_error(x, exact, end[: len(x)])

    def start(points: Array) -> list[object]:
        return [*driver.start(points, stats.norm.pdf(points).prod(1)), *options]

    ours = driver.evolve(equation, *start(x))
    label = f"Fokker-Planck step, d = {x.shape[1]}, {len(x):,} particles"
    for points in x, many:
        best = driver.solve(equation, *start(points))
        race = Race(ours.seconds, best.seconds, error(ours.positions), matched=False)
        if error(best.positions) <= race.error:
            race = race_solver(driver, equation, start(points), ours, error, guess=8)
        rival = f"`solve` on {len(points):,}, whose least error is {error(best.positions):.1e}"
        yield row(label if points is x else "the same", rival, [race], training)


def mixture(driver: Driver, shrink: int) -> Iterator[str]:
    """The target differs from N(0, I) along one axis, so the exact map T solves an ODE on that axis."""
    dt, count, means, sigmas = 0.02, 2048 // shrink, np.array([[1.2], [-0.9]]), np.array([[0.5], [0.7]])

    def bend(x: Array, state: Array) -> Array:
        end, slope = state
        shares = special.softmax(stats.norm.logpdf(end, means, sigmas), axis=0)
        score = (shares * (means - end) / sigmas**2).sum(0)
        return np.array([slope, slope * (slope * ((end - x) / dt - score) - x)])

    def straight_ends(low: Array, high: Array) -> Array:
        return np.asarray(bend(np.array([-7.0, 7.0]), np.column_stack([low, high]))[1])

    grid = np.linspace(-7, 7, 1401)
    found = integrate.solve_bvp(bend, straight_ends, grid, [grid, np.ones_like(grid)], tol=1e-6, max_nodes=10**5)
    if not found.success:
        raise SystemExit(f"no reference step: {found.message}")
    many = np.random.default_rng(2).normal(size=(128 * count, 2))
    exact = np.column_stack([found.sol(many[:count, 0])[0], many[:count, 1]])
    target = [(np.array([m, 0]), np.diag([s**2, 1])) for m, s in zip(means.flat, sigmas.flat, strict=True)]
    equation = replace(FOKKER_PLANCK, overrides=("solver.centres=96",))
    yield from race_density(driver, equation, many, exact, [*driver.target(target), "--dt", dt])


def gaussian(driver: Driver, shrink: int) -> Iterator[str]:
    """From N(0, I), the exact step shifts and stretches each axis of the target's covariance on its own."""
    dt, random = 0.05, np.random.default_rng(8)
    many, mean, root = random.normal(size=(262144 // shrink, 8)), random.normal(size=8), random.normal(size=(8, 8))
    x = many[: 2048 // shrink]
    covariance = root @ root.T / 8 + 0.3 * np.eye(8)
    variances, axes = np.linalg.eigh(covariance)
    stiffness = 1 + dt / variances
    stretch = (1 + np.sqrt(1 + 4 * dt * stiffness)) / (2 * stiffness)
    exact = (x @ axes * stretch + mean @ axes * (1 - 1 / stiffness)) @ axes.T
    equation = replace(GAUSSIAN_8, overrides=(*GAUSSIAN_8.overrides, "solver.centres=0"))
    yield from race_density(driver, equation, many, exact, [*driver.target([(mean, covariance)]), "--dt", dt])


BENCHMARKS: dict[str, Callable[[Driver, int], Iterator[str]]] = {
    "aggregation": aggregation,
    "fused": fused,
    "linear": linear,
    "mixture": mixture,
    "gaussian": gaussian,
}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=list(BENCHMARKS), default=list(BENCHMARKS))
    parser.add_argument("--shrink", type=int, default=1, help="divide the particle counts, for a quick trial")
    chosen = parser.parse_args()
    driver = Driver(chosen.program, chosen.models)
    print("| ours | beside | error | ours, ms | theirs, ms | times faster | steps that repay training |")
    print("|---" * 7 + "|")
    for name in chosen.only:
        for line in BENCHMARKS[name](driver, chosen.shrink):
            print(line, flush=True)


if __name__ == "__main__":
    main()
