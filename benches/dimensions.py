"""N(0, 16 I) flows to ten unit Gaussians, beside Euler-Maruyama. It needs the Python package.

The problem is that of "Large-Scale Wasserstein Gradient Flows" (arXiv:2106.00736).
"""

import time
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special  # type: ignore[import-untyped, unused-ignore]

import proxflow as pf
from curves import Point, draw
from driver import Array, header, row

END, STEPS, PARTICLES = 4, 200, 8192
PUBLISHED = {2: 0.062, 4: 0.176, 6: 0.301, 8: 0.396, 10: 0.329, 12: 0.509}
TARGETS = {"kind": "mixture", "components": [1, 10], "reach": 5, "sigma": [0.5, 1.5]}


@cache
def means(dim: int) -> Array:
    return np.random.default_rng(dim).uniform(-5, 5, (10, dim))


def log_modes(x: Array) -> Array:
    """[point, mode]"""
    centres = means(x.shape[1])
    squares = (x**2).sum(1)[:, None] - 2 * x @ centres.T + (centres**2).sum(1)
    return np.asarray(-(squares + x.shape[1] * np.log(2 * np.pi)) / 2)


def shares(x: Array) -> Array:
    return np.asarray(special.softmax(log_modes(x), 1).mean(0))


def start(dim: int, count: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).normal(0, 4, (count, dim))


def euler_maruyama(x: Array, steps: int) -> Array:
    random, dt, centres = np.random.default_rng(1), END / steps, means(x.shape[1])
    for _ in range(steps):
        x = x + dt * (special.softmax(log_modes(x), 1) @ centres - x) + np.sqrt(2 * dt) * random.normal(size=x.shape)
    return x


@cache
def true_shares(dim: int) -> Array:
    return shares(euler_maruyama(start(dim, 100_000, seed=2), 200))


def flow(x: Array, model: pf.Model | None = None) -> pf.Run:
    dim = x.shape[1]
    options = {"dt": END / STEPS, "every": STEPS, "scheme": "midpoint", "target": pf.Mixture(means(dim))}
    return model.evolve(x, STEPS, **options) if model else pf.solve(pf.Equation(dim, energy="kl"), x, STEPS, **options)


def symmetric_kl(run: pf.Run) -> float:
    """To the target. Where the density is 0, as beyond all kernels, it counts as a thousandth of the target's."""
    ours, random = run.positions[-1], np.random.default_rng(3)
    theirs = random.choice(means(ours.shape[1]), 20_000) + random.normal(size=(20_000, ours.shape[1]))

    def gap(x: Array) -> float:
        ratio = run.density(x) / np.exp(special.logsumexp(log_modes(x), 1) - np.log(10))
        return float(np.log(np.where(ratio > 0, ratio, 1e-3)).mean())

    return gap(ours) - gap(theirs)


def against_time(dim: int) -> Iterator[Point]:
    """The median over three draws of the start."""

    def error(x: Array) -> float:
        return float(abs(shares(x) - true_shares(dim)).sum())

    for count in 512, 2048, 8192:
        runs = [flow(start(dim, count, seed)) for seed in (4, 5, 6)]
        errors = [error(run.positions[-1]) for run in runs]
        yield "solve", f"{count} particles", min(run.seconds for run in runs), float(np.median(errors))
    for count in 512, 2048, 8192, 32_768:
        started = time.perf_counter()
        errors = [error(euler_maruyama(start(dim, count, seed), STEPS)) for seed in (4, 5, 6)]
        yield "Euler-Maruyama in NumPy", f"{count} paths", (time.perf_counter() - started) / 3, float(np.median(errors))


def main() -> None:
    header("d", "published", "ours", "floor", "seconds")
    for dim, published in PUBLISHED.items():
        run, found = flow(start(dim, PARTICLES)), true_shares(dim)
        # Telling only the modes apart cannot raise a divergence, so the true flow's is at least this.
        floor = ((found - 0.1) * np.log(found / 0.1)).sum()
        row(dim, published, f"{symmetric_kl(run):.3f}", f"{floor:.3f}", f"{run.seconds:.0f}")

    started = time.perf_counter()
    model = pf.train(pf.Equation(12, energy="kl"), END / STEPS, settings={"target": TARGETS})
    header("d = 12, 4096 particles", "ms a step", "evaluations a step", "symmetric KL")
    for name, operator in (f"trained, in {time.perf_counter() - started:.0f} s", model), ("`solve`", None):
        run = flow(start(12, 4096), operator)
        row(name, f"{1e3 * run.seconds / STEPS:.0f}", f"{run.evaluations.mean():.2f}", f"{symmetric_kl(run):.3f}")
    draw("dimensions", "L1 error of the modes' shares", {"ten modes in eight dimensions": against_time(8)})


if __name__ == "__main__":
    main()
