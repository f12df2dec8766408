"""Starts, tracers and targets, in the forms that the extension takes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import ends, real

FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".png", ".toml")


@dataclass(frozen=True)
class Grid:
    """A start given by its density on equal cells that fill `box`: `values[i, j, …]`, with `i` along x."""

    values: ArrayLike
    box: ArrayLike


@dataclass(frozen=True)
class Mixture:
    """A Gaussian mixture, as the target of a KL flow.

    `means` is [component, axis], or one mean. `covariances` is one variance for all, one for each component, one
    matrix for all, or one for each. `weights` are relative, and equal by default.
    """

    means: ArrayLike
    covariances: ArrayLike = 1.0
    weights: ArrayLike = 1.0


def source(name: str, given: Any, weights: Any = None, density: Any = None) -> dict[str, Any]:
    """`weights` and `density` join the columns of points."""
    extra = {key: value for key, value in (("weight", weights), ("density", density)) if value is not None}
    if isinstance(given, str | os.PathLike | Grid | Mixture):
        if extra:
            raise TypeError("weights and density are for a start that is an array or a table")
        return _described(name, given)
    table = _named_columns(name, given) or _coordinates(name, given)
    for key, value in extra.items():
        column = real(key, value)
        if column.ndim != 1:
            raise ValueError(f"{key} must have one value for each point, not the shape {column.shape}")
        table.append((key, column.tobytes()))
    return {"table": table}


def _described(name: str, given: str | os.PathLike[str] | Grid | Mixture) -> dict[str, Any]:
    if isinstance(given, Grid):
        values = real(f"the values of {name}", given.values)
        return {"values": values.tobytes(), "shape": values.shape, "ends": ends(given.box)}
    if isinstance(given, Mixture):
        return {"components": _components(given)}
    if isinstance(given, str) and not given.lower().endswith(FILE_ENDINGS):
        return {"formula": given}
    Path(given).stat()
    return {"path": Path(given)}


def _components(mixture: Mixture) -> list[tuple[float, list[float], list[float]]]:
    means, spread = np.atleast_2d(real("means", mixture.means)), real("covariances", mixture.covariances)
    parts, dim = len(means), means.shape[-1]
    if means.ndim > 2:
        raise ValueError(f"means must be [component, axis], not of shape {means.shape}")
    if spread.shape not in ((), (parts,), (dim, dim), (parts, dim, dim)):
        raise ValueError(f"covariances of shape {spread.shape} do not suit {parts} means of dimension {dim}")
    weights = real("weights", mixture.weights)
    if weights.shape not in ((), (parts,)):
        raise ValueError(f"weights of shape {weights.shape} do not suit {parts} means")
    matrices = spread[..., None, None] * np.eye(dim) if spread.ndim < 2 else spread
    rows = np.broadcast_to(matrices, (parts, dim, dim)).reshape(parts, -1)
    return list(zip(np.broadcast_to(weights, parts).tolist(), means.tolist(), rows.tolist(), strict=True))


def _named_columns(name: str, given: Any) -> list[tuple[str, bytes | None]]:
    """The columns of a DataFrame, a dictionary or a record array; none if they have no names."""
    if isinstance(given, Mapping):
        keys = list(given)
    elif isinstance(given, np.ndarray):
        keys = list(given.dtype.names or ())
    else:
        keys = list(getattr(given, "columns", ()))
    if not any(isinstance(key, str) for key in keys):
        return []

    def column(key: Any) -> bytes | None:
        try:
            values = real(f"the column {key!r} of {name}", given[key])
        except TypeError:
            return None
        if values.ndim != 1:
            raise ValueError(f"{name} must have one column {key!r}, but that has the shape {values.shape}")
        return values.tobytes()

    return [(str(key), column(key)) for key in keys]


def _coordinates(name: str, given: Any) -> list[tuple[str, bytes | None]]:
    points = real(name, given)
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"{name} must be [point, axis], or [point] on a line, not of shape {points.shape}")
    return [(f"x{axis}", values.tobytes()) for axis, values in enumerate(points.reshape(len(points), -1).T)]
