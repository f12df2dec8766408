"""Time and memory as the cloud grows.

It needs GNU time: a child's own account of its peak memory starts from that of this process.
"""

import json

from driver import Driver, Equation, arguments, exponents, header, row

FLOWS: list[tuple[Equation, list[object]]] = [
    (Equation("keller-segel", "keller-segel"), ["--start", "exp(-r^2)", "--box=-5:5,-5:5"]),
    (Equation("aggregation-linear", "aggregation-linear"), ["--start", "1", "--box=-1:1,-1:1", *exponents(0.5, 3)]),
]
STEPS = 3


def main() -> None:
    chosen = arguments(__doc__).parse_args()
    driver = Driver(chosen.program, chosen.models)
    out, report, peak = (driver.scratch / name for name in ("run.npz", "report.json", "peak"))
    header("particles", *(f"`{equation.example}`" for equation, _ in FLOWS))
    for count in 10_000, 100_000, 1_000_000:
        cells = []
        for equation, start in FLOWS:
            words = [driver.model(equation), *start, "--particles", count, "--steps", STEPS, "--every", STEPS]
            driver.call("evolve", *words, "--out", out, "--report", report, under=("time", "-f", "%M", "-o", peak))
            seconds = json.loads(report.read_text())["seconds"] / STEPS
            cells.append(f"{seconds:.3g} s, {int(peak.read_text()) / 1024:.0f} MiB")
        row(f"{count:,}", *cells)


if __name__ == "__main__":
    main()
