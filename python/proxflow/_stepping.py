"""The arguments of a run, and runs with no training."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import count, ends, number, real
from ._equation import Equation
from ._inputs import source
from ._progress import bar
from ._run import Run, warn


class Options(TypedDict, total=False):
    """The keywords of `solve`, `sweep`, `Model.evolve` and `Model.sweep`. Any other one is a parameter.

    dt
        The length of a step. A model's default is the one that it was trained with.
    scheme
        "jko", of first order and the default, or "midpoint", of second order at about the same cost.
    every
        Keeps every so many steps, and the last. 1 by default.
    particles, box, mass
        How many particles stand for a formula or a grid, where a formula is sampled, and the total mass.
    weights, density
        The mass of each point of an array, and the density there.
    columns
        The columns of a table that are the coordinates, if their names do not tell.
    target
        For a KL flow, a `Mixture` or a file.
    tracers
        Massless points that the flow carries along.
    guard
        With False the steps are the operator's own, and nothing checks them.
    verify
        With True, `Run.estimated_error` is found.
    params
        The parameters as a dictionary, for one whose name is also an option.
    max_evals
        The most evaluations of the energy in a step of the direct solver.
    progress, threads, device
        By default a bar is shown in a terminal or a notebook, and all cores of the "cpu" work.
    """

    dt: float
    scheme: Literal["jko", "midpoint"]
    every: int
    particles: int
    box: ArrayLike
    mass: float
    weights: ArrayLike
    density: ArrayLike
    columns: Sequence[str]
    target: Any
    tracers: Any
    guard: bool
    verify: bool
    params: Mapping[str, ArrayLike]
    max_evals: int
    progress: bool
    threads: int
    device: str


def solve(equation: Equation, start: Any, steps: int, **options: Any) -> Run:
    """Evolves `start` by the direct solver, which needs no training.

    `start` is a formula for the density, an array [point, axis], a DataFrame, a `Grid` or a file. The other keywords
    are `Options` and the parameters' values. A flow that cannot be followed raises `FlowError`. Ctrl-C returns the
    run so far, with a warning.
    """
    return one(_direct(equation, options), start, steps, options)


def sweep(equation: Equation, starts: Any, steps: int, **options: Any) -> list[Run]:
    """As `solve`, for each of a list of `starts` with each combination of the parameters' values, on all cores.

    The last parameter varies fastest. A run that fails draws a warning, and has its `failure` set.
    """
    return many(_direct(equation, options), starts, steps, options)


def _direct(equation: Equation, options: dict[str, Any]) -> _native.Flow:
    if not isinstance(equation, Equation):
        raise TypeError(f"the equation must be an Equation, not {type(equation).__name__}")
    return equation._flow(options.get("dt"), {})


def one(flow: _native.Flow, start: Any, steps: int, keywords: dict[str, Any]) -> Run:
    params, options = _split(flow, keywords)
    (run,) = _runs(flow, [(start, {name: number(name, value) for name, value in params.items()})], steps, **options)
    if run.failure:
        error = _native.FlowError(f"{run.failure}; this exception's `partial` holds the run up to step {run.steps[-1]}")
        error.partial = run
        raise error
    return run


def many(flow: _native.Flow, starts: Any, steps: int, keywords: dict[str, Any]) -> list[Run]:
    params, options = _split(flow, keywords)
    ranges = [[number(name, value) for value in real(name, values).ravel()] for name, values in params.items()]
    each = starts if isinstance(starts, list | tuple) else [starts]
    jobs = [(start, dict(zip(params, values, strict=True))) for start, *values in itertools.product(each, *ranges)]
    runs = _runs(flow, jobs, steps, **options)
    for at, run in enumerate(runs):
        if run.failure:
            warn(f"run {at}: {run.failure}")
    return runs


def _split(flow: _native.Flow, keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters and the options."""
    known = Options.__annotations__
    params = {name: value for name, value in keywords.items() if name not in known}
    for name in params:
        near = difflib.get_close_matches(name, known, n=1, cutoff=0.75)
        if near and f"\n{name} = " not in flow.text:
            raise TypeError(f"{name!r} is neither a parameter nor an option; did you mean {near[0]!r}?")
    options = {name: value for name, value in keywords.items() if name in known and value is not None}
    return dict(options.pop("params", {})) | params, options


def _runs(
    flow: _native.Flow, jobs: list[tuple[Any, dict[str, float]]], steps: int, **options: Unpack[Options]
) -> list[Run]:
    steps, scheme, columns = count("steps", steps, 0), options.get("scheme", "jko"), options.get("columns", ())
    if scheme not in ("jko", "midpoint"):
        raise ValueError(f"scheme must be 'jko' or 'midpoint', not {scheme!r}")
    setting = {
        "columns": [columns] if isinstance(columns, str) else [str(name) for name in columns],
        "ends": ends(options["box"]) if "box" in options else None,
        "particles": count("particles", options["particles"]) if "particles" in options else None,
        "mass": number("mass", options["mass"]) if "mass" in options else None,
        "tracers": source("tracers", options["tracers"]) if "tracers" in options else None,
        "target": source("target", options["target"]) if "target" in options else None,
    }
    plan = {
        "steps": steps,
        "every": count("every", options.get("every", 1)),
        "dt": number("dt", options["dt"]) if "dt" in options else None,
        "is_midpoint": scheme == "midpoint",
        "guard": bool(options.get("guard", True)),
        "max_evals": count("max_evals", options["max_evals"]) if "max_evals" in options else None,
        "device": str(options.get("device", "cpu")),
        "threads": count("threads", options.get("threads", 0), 0),
    }
    sources = {id(start): start for start, _ in jobs}
    sources = {
        key: source("the start", each, options.get("weights"), options.get("density")) for key, each in sources.items()
    }
    given = [(sources[id(start)], list(params.items())) for start, params in jobs]
    with bar("step", steps * len(jobs), options.get("progress")) as show:
        tracks = flow.run(given, setting, plan | {"show": show})

    runs = [Run(track, params) for track, (_, params) in zip(tracks, jobs, strict=True)]
    for at, track in enumerate(tracks):
        for warning in track.warnings:
            warn(f"run {at}: {warning}" if len(runs) > 1 else warning)
    if cut := [run for run in runs if run.steps[-1] < steps and not run.failure]:
        reached = np.max([run.steps[-1] for run in cut])
        warn(f"interrupted: {len(cut)} of {len(runs)} runs end early, at step {reached} of {steps} or before")
    elif options.get("verify"):
        for run in runs:
            if not run.failure:
                run.verify()
    return runs
