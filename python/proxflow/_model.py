"""Trained operators."""

from __future__ import annotations

import os
import tempfile
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, count
from ._callbacks import Potential, Rule
from ._equation import Equation
from ._progress import bar
from ._run import Run, warn
from ._stepping import many, one


class Model:
    """An operator with the equation that it was trained for. `train` and `load` make one, and it pickles.

    Attributes
    ----------
    losses
        The loss of each update of the call that trained it. A file does not keep them.
    """

    def __init__(self, path: Path, potential: Potential | None, losses: Array) -> None:
        self._content, self._potential, self.losses = path.read_bytes(), potential, losses
        self._flow = _native.Flow.load(path, potential)

    def __reduce__(self) -> tuple[Callable[..., Model], tuple[Any, ...]]:
        return _unpickled, (self._content, self._potential, self.losses)

    def __repr__(self) -> str:
        return f"<Model of {self.config['problem']}, after {self.updates} updates>"

    @property
    def config(self) -> dict[str, Any]:
        """Every setting that it was trained with."""
        return tomllib.loads(self._flow.text)

    @property
    def updates(self) -> int:
        """The updates that it was trained for."""
        return self._flow.updates

    def evolve(self, start: Any, steps: int, **options: Any) -> Run:
        """As `solve`, with this operator."""
        return one(self._flow, start, steps, _learned(options))

    def sweep(self, starts: Any, steps: int, **options: Any) -> list[Run]:
        """As `sweep`, with this operator."""
        return many(self._flow, starts, steps, _learned(options))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that `load` and the program read. If that fails, the path keeps what it held."""
        _native.write(Path(path), self._content)


def _learned(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("max_evals") is not None:
        raise TypeError("max_evals is for the direct solver")
    return options


def _unpickled(content: bytes, potential: Potential | None, losses: Array) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pickled.model")
        path.write_bytes(content)
        return Model(path, potential, losses)


def load(path: str | os.PathLike[str], potential: Callable[..., Any] | None = None) -> Model:
    """Opens a model or a checkpoint, from Python or from the program.

    No file holds a `potential` that is a function, so a model that was trained with one needs it again.
    """
    if potential is None:
        return Model(Path(path), None, np.empty(0))
    # Only the model knows which of the function's arguments are parameters.
    stored = Model(Path(path), Potential(lambda x: x, ()), np.empty(0)).config["problem"].get("params", ())
    return Model(Path(path), Potential(potential, stored), np.empty(0))


def train(
    equation: Equation,
    dt: float | None = None,
    *,
    updates: int | None = None,
    seed: int | None = None,
    stop: str | Callable[..., Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    threads: int = 0,
    device: str = "cpu",
) -> Model:
    """Learns the step of `equation` by the Learn-to-Evolve loop, with no solved examples.

    Ctrl-C returns the model so far, with a warning.

    Parameters
    ----------
    dt
        The length of a step. An equation from a file has a default.
    updates, seed
        The budget, and the source of the weights and the data.
    stop
        When to make new data: "greedy", "aggressive", "better-than-birth" (the default), or a function that says
        so. It may name the arguments `outer` and `inner`, which count the datasets and the updates on this one, and
        `losses` and `birth`, which are ℓ[trajectory, time] now and when the data were made.
    settings
        Any keys of a configuration, such as `{"network.width": 16, "target.kind": "mixture"}`.
    checkpoint, resume
        A file that keeps the state of training, and whether to go on from it.
    """
    if not isinstance(equation, Equation):
        raise TypeError(f"the equation must be an Equation, not {type(equation).__name__}")
    path = None if checkpoint is None else Path(checkpoint)
    if resume and path is None:
        raise ValueError("resume needs a checkpoint")
    if path and resume:
        path.stat()
    elif path and path.exists():
        raise FileExistsError(f"{path} exists already; pass resume=True to go on from it, or remove it")
    rule = Rule(stop) if callable(stop) else None
    keys = {"train.updates": updates, "train.seed": seed, "train.stop": None if rule else stop}
    flow = equation._flow(dt, dict(settings or {}) | {key: value for key, value in keys.items() if value is not None})
    with tempfile.TemporaryDirectory() as folder, bar("update", flow.updates, progress) as show:
        out = Path(folder, "trained.model")
        session = {"out": out, "checkpoint": path, "resume": bool(resume), "devices": str(device), "show": show}
        losses, notes = flow.train(session | {"threads": count("threads", threads, 0)}, rule)
        model = Model(out, equation._function, np.array(losses))
    for note in notes:
        warn(note)
    if model.updates < flow.updates:
        warn(f"interrupted: the model has had {model.updates} of {flow.updates} updates")
    return model
