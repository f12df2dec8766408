"""Kuramoto's phase diagram from one command, with and without training."""

import csv
import time

import numpy as np
from scipy import optimize, special  # type: ignore[import-untyped, unused-ignore]

from driver import ROOT, Driver, Equation, arguments, header, row

KURAMOTO = Equation("kuramoto", "kuramoto", ("problem.dt=0.5",))
SWEEP = "--start", "1 + 0.3 * cos(x)", "--param", "nu=0.1:0.7:50", "--steps", 400, "--every", 400, "--observe", "cos(x)"


def order(nu: float) -> float:
    """The root of r = I₁(r/ν)/I₀(r/ν)."""
    return 0.0 if nu >= 0.5 else float(optimize.brentq(lambda r: special.i1(r / nu) / special.i0(r / nu) - r, 1e-6, 1))


def main() -> None:
    chosen = arguments(__doc__).parse_args()
    driver = Driver(chosen.program, chosen.models)
    ways: list[tuple[str, float, list[object]]] = [
        ("`solve`", 0, ["solve", *KURAMOTO.words()]),
        ("trained", driver.training_seconds(KURAMOTO), ["evolve", driver.model(KURAMOTO)]),
    ]
    header("50 runs", "training, s", "sweep, s", "in all, s", "median error of the order")
    for name, training, words in ways:
        started = time.perf_counter()
        outputs = "--out", driver.scratch / "run.npz", "--plot", ROOT / "docs/pictures/kuramoto.png"
        table = driver.call(*words, *SWEEP, *outputs)
        seconds = time.perf_counter() - started
        errors = [abs(float(run["cos(x)"]) - order(float(run["nu"]))) for run in csv.DictReader(table.splitlines())]
        row(name, f"{training:.1f}", f"{seconds:.1f}", f"{training + seconds:.1f}", f"{np.median(errors):.1g}")


if __name__ == "__main__":
    main()
