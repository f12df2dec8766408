"""Runs the `proxflow` program for the benchmarks, and keeps the models that they need."""

import argparse
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Run:
    """The last state of a run, and the seconds that its steps took."""

    positions: Array
    density: Array | None
    seconds: float


@dataclass(frozen=True)
class Equation:
    """A configuration in `examples/`, with the name of its model and the keys that it overrides."""

    model: str
    example: str
    overrides: tuple[str, ...] = ()

    def words(self) -> list[object]:
        return [ROOT / "examples" / f"{self.example}.toml", *(w for key in self.overrides for w in ("--set", key))]


AGGREGATION = Equation("aggregation", "aggregation")
LINEAR = Equation("aggregation-linear", "aggregation-linear")
FOKKER_PLANCK = Equation("fokker-planck", "fokker-planck")
GAUSSIAN_8 = Equation("gaussian-8", "gaussian", ("problem.dim=8",))


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--program", type=Path, default=ROOT / "target/release/proxflow")
    parser.add_argument(
        "--models",
        type=Path,
        default=ROOT / "out/models",
        help="folder of NAME.model, each with its training time in NAME.seconds; what is missing is trained",
    )
    return parser


def least_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several calls, after one that may compile."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


class Driver:
    def __init__(self, program: Path, models: Path) -> None:
        self.program, self.models = program, models
        self._folder = tempfile.TemporaryDirectory()
        self.scratch = Path(self._folder.name)

    def call(self, *words: object, under: tuple[object, ...] = ()) -> None:
        command = [str(word) for word in (*under, self.program, *words)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise SystemExit(f"proxflow {words[0]} failed: {done.stderr.strip()}")

    def model(self, equation: Equation) -> Path:
        path = self.models / f"{equation.model}.model"
        if not path.exists():
            self.models.mkdir(parents=True, exist_ok=True)
            start = time.perf_counter()
            self.call("train", *equation.words(), "--out", path)
            path.with_suffix(".seconds").write_text(f"{time.perf_counter() - start:.1f}\n")
        return path

    def training_seconds(self, equation: Equation) -> float:
        path = self.model(equation).with_suffix(".seconds")
        return float(path.read_text()) if path.exists() else math.nan

    def start(self, positions: Array, density: Array | None = None) -> list[object]:
        """Writes a cloud, and returns the options that start from it."""
        names = [f"x{axis}" for axis in range(positions.shape[1])] + ([] if density is None else ["density"])
        table = positions if density is None else np.column_stack([positions, density])
        np.savetxt(self.scratch / "start.csv", table, delimiter=",", header=",".join(names), comments="")
        return ["--input", self.scratch / "start.csv"]

    def target(self, components: list[tuple[Array, Array]]) -> list[object]:
        """Writes an even mixture of Gaussians, each a mean and a covariance, and returns the options that aim at it."""
        share = 1 / len(components)
        tables = [f"[[component]]\nweight = {share}\nmean = {m.tolist()}\ncov = {c.tolist()}\n" for m, c in components]
        (self.scratch / "target.toml").write_text("".join(tables))
        return ["--target", self.scratch / "target.toml"]

    def evolve(self, equation: Equation, *options: object, steps: int = 1, repeats: int = 3) -> Run:
        return self._run(["evolve", self.model(equation), *options], steps, repeats)

    def solve(self, equation: Equation, *options: object, steps: int = 1, repeats: int = 1) -> Run:
        return self._run(["solve", *equation.words(), *options], steps, repeats)

    def _run(self, words: list[object], steps: int, repeats: int) -> Run:
        out, report = self.scratch / "run.csv", self.scratch / "report.json"
        seconds = math.inf
        for _ in range(repeats):
            self.call(*words, "--steps", steps, "--every", steps, "--out", out, "--report", report)
            seconds = min(seconds, json.loads(report.read_text())["seconds"])
        table = np.genfromtxt(out, delimiter=",", names=True)
        last, names = table[table["step"] == steps], table.dtype.names or ()
        positions = np.column_stack([last[name] for name in names if name.startswith("x")])
        return Run(positions, last["density"] if "density" in names else None, seconds)


def exponents(p: float, q: float) -> list[object]:
    return ["--param", f"p={p}", "--param", f"q={q}"]
