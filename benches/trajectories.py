"""Draws error against time for whole trajectories. Prints the points, and writes the picture of docs/performance.md."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats  # type: ignore[import-untyped, unused-ignore]

import rivals
from driver import AGGREGATION, FOKKER_PLANCK, ROOT, Array, Driver, Run, arguments, exponents

# A method, its setting, its seconds and its error.
Point = tuple[str, str, float, float]

STYLES = {
    "learned": ("#0072b2", "o-"),
    "learned, midpoint": ("#0072b2", "s--"),
    "solve, 4 evaluations": ("#d55e00", "o-"),
    "solve, 12 evaluations": ("#d55e00", "s--"),
    "solve, 30 evaluations": ("#d55e00", "^:"),
    "RK23 on JAX": ("#009e73", "o-"),
    "RK45 on JAX": ("#009e73", "s--"),
    "grid": ("#cc79a7", "o-"),
}


def swarm(driver: Driver, count: int, p: float, q: float) -> Iterator[Point]:
    """The RMS distance from the particle ODE's solution at t = 20, as a share of the cloud's radius."""
    end, x = 20, np.random.default_rng(0).uniform(-1, 1, (count, 2))
    pairwise = rivals.fastest_jax(x, p, q)[1]
    ode = partial(rivals.adaptive_ode, lambda y: pairwise(y, p, q)[1], x, end)
    exact = ode("RK45", 1e-6)

    def error(y: Array) -> float:
        return float(np.linalg.norm(y - exact) / np.linalg.norm(exact - exact.mean(0)))

    options = [*driver.start(x), *exponents(p, q)]
    for dt in 2.0, 1.0, 0.5, 0.125:
        steps, stepped = round(end / dt), [*options, "--dt", dt]
        runs = {"learned": driver.evolve(AGGREGATION, *stepped, steps=steps, repeats=1)}
        for budget in 4, 12:
            runs[f"solve, {budget} evaluations"] = driver.solve(
                AGGREGATION, *stepped, "--max-evals", budget, steps=steps
            )
        yield from ((name, f"Δt = {dt}", run.seconds, error(run.positions)) for name, run in runs.items())
    for method in "RK23", "RK45":
        for tolerance in 1e-2, 1e-3, 1e-4:
            start = time.perf_counter()
            found = ode(method, tolerance)
            yield f"{method} on JAX", f"tolerance {tolerance:g}", time.perf_counter() - start, error(found)


def diffusion(driver: Driver, count: int) -> Iterator[Point]:
    """The mean relative error of the density at the particles at t = 0.8, from two Gaussians towards N(0, I)."""
    end, means, sigmas = 0.8, np.array([[1.2, 0.4], [-0.9, -0.8]]), np.array([0.4, 0.7])

    def moments(t: float) -> tuple[Array, Array]:
        return means * np.exp(-t), np.sqrt(1 + (sigmas**2 - 1) * np.exp(-2 * t))

    def density(t: float, x: Array) -> Array:
        return np.asarray(np.mean([stats.norm.pdf(x, m, s).prod(1) for m, s in zip(*moments(t), strict=True)], 0))

    def sample(t: float, size: int) -> Array:
        normal = np.random.default_rng(0).normal(size=(2, size // 2, 2))
        return np.concatenate([m + s * z for m, s, z in zip(*moments(t), normal, strict=True)])

    def error(x: Array, found: Array | None) -> float:
        assert found is not None
        return float(np.mean(np.abs(found / density(end, x) - 1)))

    def point(name: str, size: int, run: Run) -> Point:
        return name, f"{size} particles", run.seconds, error(run.positions, run.density)

    for size in count // 8, count // 2, 2 * count:
        x = sample(0, size)
        options = [*driver.start(x, density(0, x)), *driver.target([(np.zeros(2), np.eye(2))]), "--dt", end / 40]
        for name, scheme in ("learned", "jko"), ("learned, midpoint", "midpoint"):
            yield point(name, size, driver.evolve(FOKKER_PLANCK, *options, "--scheme", scheme, steps=40, repeats=1))
        if size < count:
            run = driver.solve(FOKKER_PLANCK, *options, "--max-evals", 30, steps=40)
            yield point("solve, 30 evaluations", size, run)
    probes = sample(end, count)
    for nodes in 25, 50, 100, 200:
        start = time.perf_counter()
        found = rivals.grid_flow(partial(density, 0), end, nodes, steps=nodes // 3)(probes)
        yield "grid", f"{nodes}² nodes", time.perf_counter() - start, error(probes, found)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--particles", type=int, default=2048)
    parser.add_argument("--out", type=Path, default=ROOT / "docs/pictures/error-against-time.png")
    chosen = parser.parse_args()
    driver, count = Driver(chosen.program, chosen.models), chosen.particles
    positions, densities = "relative error of the positions", "relative error of the density"
    panels = [
        (f"Aggregation, (0.5, 3), {count} particles", positions, swarm(driver, count, 0.5, 3)),
        (f"Aggregation, (0.9, 9), {count} particles", positions, swarm(driver, count, 0.9, 9)),
        ("Fokker-Planck in the plane", densities, diffusion(driver, count)),
    ]
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    for axes, (title, measure, source) in zip(figure.subplots(1, 3), panels, strict=True):
        points = list(source)
        for name, (colour, marks) in STYLES.items():
            curve = [point for point in points if point[0] == name]
            for _, setting, seconds, error in curve:
                print(f"| {title} | {name}, {setting} | {seconds:.3f} s | {error:.1e} |", flush=True)
            if curve:
                axes.loglog([point[2] for point in curve], [point[3] for point in curve], marks, c=colour, label=name)
        axes.set(title=title, xlabel="seconds", ylabel=measure)
        axes.grid(alpha=0.25)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    chosen.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(chosen.out, dpi=110)


if __name__ == "__main__":
    main()
