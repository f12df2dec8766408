"""Time and memory of the linear-cost operator as the cloud grows. Prints a table of docs/performance.md.

It needs GNU time: a child's own account of its peak memory starts from that of this process.
"""

import json

import numpy as np

from driver import LINEAR, Driver, arguments, exponents


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--particles", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    chosen = parser.parse_args()
    driver = Driver(chosen.program, chosen.models)
    cloud, out, report, peak = (driver.scratch / name for name in ("start.npy", "run.npz", "report.json", "peak"))
    words = ["evolve", driver.model(LINEAR), "--input", cloud, "--steps", 1, "--out", out, "--report", report]
    print("| particles | ms for one guarded step | peak memory, MiB |\n|---|---|---|")
    for count in chosen.particles:
        np.save(cloud, np.random.default_rng(0).uniform(-1, 1, (count, 2)))
        seconds = []
        for _ in range(3):
            driver.call(*words, *exponents(0.5, 3), under=("time", "--format", "%M", "--output", peak))
            seconds.append(json.loads(report.read_text())["seconds"])
        print(f"| {count:,} | {1e3 * min(seconds):,.0f} | {int(peak.read_text()) / 1024:.0f} |", flush=True)


if __name__ == "__main__":
    main()
