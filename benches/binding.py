"""What a call from Python adds to the same run in Rust. It needs the Python package."""

import time

import numpy as np

import proxflow as pf
from driver import ROOT, Driver, Equation, arguments, header, row

WELLS = Equation("double-well", "double-well", ("problem.params.nu=0.25",))
STEPS, REPEATS = 100, 9


def main() -> None:
    chosen = arguments(__doc__).parse_args()
    driver = Driver(chosen.program, chosen.models)
    x = np.random.default_rng(0).normal(0, 0.5, (4096, 2))
    equation, options = pf.Equation.from_file(ROOT / "examples/double-well.toml"), driver.start(x)
    program, whole, stepping = [], [], []
    for _ in range(REPEATS):
        program.append(driver.solve(WELLS, *options, steps=STEPS, repeats=1).seconds)
        started = time.perf_counter()
        run = pf.solve(equation, x, STEPS, every=STEPS, nu=0.25)
        assert run.positions.shape == (2, *x.shape)
        whole.append(time.perf_counter() - started)
        stepping.append(run.seconds)
    header("the program's steps, s", "Python's whole call, s", "ratio", "share of the call outside the steps")
    outside = np.median(1 - np.divide(stepping, whole))
    row(f"{min(program):.3f}", f"{min(whole):.3f}", f"{min(whole) / min(program):.3f}", f"{outside:.1%}")


if __name__ == "__main__":
    main()
