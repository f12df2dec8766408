"""Times one learned step beside its rivals, each stopped at the same error. Prints a table of docs/performance.md."""

import math
import re
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from statistics import median

import numpy as np
from scipy import stats  # type: ignore[import-untyped, unused-ignore]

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


def race_density(driver: Driver, equation: Equation, x: Array, exact: Array, options: list[object]) -> str:
    options = [*driver.start(x, stats.norm.pdf(x).prod(1)), *options]
    ours = driver.evolve(equation, *options)
    race = race_solver(driver, equation, options, ours, partial(step_error, x, exact), guess=8)
    label = f"Fokker-Planck step, d = {x.shape[1]}, {len(x):,} particles"
    return row(label, "`solve`", [race], driver.training_seconds(equation))


def mixture(driver: Driver, shrink: int) -> Iterator[str]:
    """`solve` has a sampling error, so the reference is its step on a cloud of which ours is a small part."""
    count = 2048 // shrink
    many = np.random.default_rng(2).normal(size=(32 * count, 2))
    target = [(np.array([1.2, 0.4]), 0.5**2 * np.eye(2)), (np.array([-0.9, -0.8]), 0.7**2 * np.eye(2))]
    options = driver.target(target)
    exact = driver.solve(FOKKER_PLANCK, *driver.start(many, stats.norm.pdf(many).prod(1)), *options).positions
    yield race_density(driver, FOKKER_PLANCK, many[:count], exact[:count], options)


def gaussian(driver: Driver, shrink: int) -> Iterator[str]:
    """From N(0, I), the exact step shifts and stretches each axis of the target's covariance on its own."""
    dt, random = 0.05, np.random.default_rng(8)
    x, mean, root = random.normal(size=(2048 // shrink, 8)), random.normal(size=8), random.normal(size=(8, 8))
    covariance = root @ root.T / 8 + 0.3 * np.eye(8)
    variances, axes = np.linalg.eigh(covariance)
    stiffness = 1 + dt / variances
    stretch = (1 + np.sqrt(1 + 4 * dt * stiffness)) / (2 * stiffness)
    exact = (x @ axes * stretch + mean @ axes * (1 - 1 / stiffness)) @ axes.T
    yield race_density(driver, GAUSSIAN_8, x, exact, [*driver.target([(mean, covariance)]), "--dt", dt])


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
