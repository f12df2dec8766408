"""Splits training's CPU time into overhead and arithmetic. Prints a table of docs/performance.md.

A training on clouds of a few particles runs the same tensor operations as the real one on almost no numbers, so its
time is the overhead: dispatch, allocation, the autodiff graph and the optimiser.
"""

import resource

from driver import AGGREGATION, FOKKER_PLANCK, Driver, Equation, arguments

UPDATES = 50
FEW = 8


def milliseconds(driver: Driver, equation: Equation, *overrides: str) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    short = Equation(equation.model, equation.example, (f"train.updates={UPDATES}", *overrides))
    before = used()
    driver.call("train", *short.words(), "--out", driver.scratch / "short.model")
    return 1e3 * (used() - before) / UPDATES


def main() -> None:
    chosen = arguments(__doc__).parse_args()
    driver = Driver(chosen.program, chosen.models)
    print("| configuration | CPU ms for each update | overhead | arithmetic |\n|---|---|---|---|")
    for equation in AGGREGATION, FOKKER_PLANCK:
        whole, overhead = milliseconds(driver, equation), milliseconds(driver, equation, f"starts.particles={FEW}")
        print(f"| `{equation.example}.toml` | {whole:.0f} | {overhead / whole:.0%} | {1 - overhead / whole:.0%} |")


if __name__ == "__main__":
    main()
