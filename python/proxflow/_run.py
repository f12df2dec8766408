"""The result of a run."""

from __future__ import annotations

import os
import sys
import warnings
from functools import cached_property
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, count, ends, real

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FlowWarning(UserWarning):
    """Something was assumed about the input, or a result may be less accurate than it looks."""


def warn(message: str) -> None:
    """Blames the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FlowWarning, stacklevel=level)


class Verification(NamedTuple):
    """The estimated L1 error of the last density, and its two parts. For a swarm they are errors of position."""

    error: float
    step: float
    particles: float


class Run:
    """A trajectory. It keeps a frame of the start, of each `every` steps and of the end.

    Attributes
    ----------
    steps, times
        The step and the time of each frame.
    weights
        The mass of each particle.
    energy
        E at the start and after every step, whether or not that has a frame.
    helped, residual, evaluations
        For every step: whether the operator needed help, the relative residual, and the evaluations of the energy.
    seconds
        The wall time of stepping alone.
    params
        The parameters that were given.
    failure
        Why the flow could not be followed to the end, or None.
    estimated_error
        What `verify` found, or None.
    """

    def __init__(self, track: _native.Track, params: dict[str, float]) -> None:
        lists = {name: np.array(values) for name, values in track.lists().items()}
        self._track = track
        self.steps: NDArray[np.int64] = lists["steps"].astype(np.int64)
        self.times: Array = lists["times"]
        self.weights: Array = lists["weights"]
        self.energy: Array = lists["energy"]
        self.helped: NDArray[np.bool_] = lists["helped"] > 0
        self.residual: Array = lists["residual"]
        self.evaluations: NDArray[np.int64] = lists["evaluations"].astype(np.int64)
        self.seconds: float = float(lists["seconds"][0])
        self.params = params
        self.failure = track.failure
        self.estimated_error: float | None = None

    def __repr__(self) -> str:
        size = f"{len(self.weights)} particles in dimension {self._track.dim}"
        return f"<Run of {size}: {self.steps[-1]} steps to t = {self.times[-1]:g}, E = {self.energy[-1]:g}>"

    @cached_property
    def positions(self) -> Array:
        """[frame, particle, axis], read-only."""
        return np.frombuffer(self._track.positions(False) or b"").reshape(len(self.steps), -1, self._track.dim)

    @cached_property
    def tracers(self) -> Array | None:
        """[frame, tracer, axis], if there are tracers."""
        found = self._track.positions(True)
        return None if found is None else np.frombuffer(found).reshape(len(self.steps), -1, self._track.dim)

    @cached_property
    def densities(self) -> Array | None:
        """ρ at the particles, [frame, particle]. A swarm has none."""
        return self._densities(of_tracers=False)

    @cached_property
    def tracer_densities(self) -> Array | None:
        """ρ at the tracers, [frame, tracer]."""
        return self._densities(of_tracers=True)

    def grid(self, cells: int | None = None, box: ArrayLike | None = None) -> tuple[Array, ...]:
        """The centres of `cells` cells along each axis of `box`. By default it is the run's box, or its extent."""
        axes = self._track.axes(None if cells is None else count("cells", cells), None if box is None else ends(box))
        return tuple(np.array(axis) for axis in axes)

    def density(self, grid: ArrayLike | tuple[ArrayLike, ...] | None = None, frame: int = -1) -> Array:
        """ρ in one frame, by default the last.

        `grid` is an array of points [..., axis], what `numpy.meshgrid` returns, or a tuple of axes, which gives
        ρ[i, j, …] with `i` along x. By default it is `self.grid()`.
        """
        points = self._points(self.grid() if grid is None else grid)
        if not np.isfinite(points).all():
            raise ValueError("the grid must be finite")
        return (
            np.frombuffer(self._track.density(self._frame(frame), points.tobytes())).reshape(points.shape[:-1]).copy()
        )

    def mean(self, values: ArrayLike) -> Array:
        """The mean by mass of `values`, [..., particle]."""
        return np.asarray(real("values", values) @ self.weights / self.weights.sum())

    def verify(self) -> Verification:
        """Estimates the error from two more runs, and warns if it is large. It costs about ten times the run."""
        error, step, particles, warning = self._track.verify()
        self.estimated_error = error
        if warning:
            warn(warning)
        return Verification(error, step, particles)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the frames as .csv or .npz, as the program does."""
        self._track.save(Path(path))

    def plot(self, ax: Axes | None = None, frame: int = -1, **style: Any) -> Axes:
        """Draws a frame with matplotlib, and returns the axes. `style` goes to the function that draws.

        A density is a curve on a line and a heat map in the plane. Anything else shows its particles on the first two
        axes.
        """
        from ._plot import draw

        return draw(self, ax, self._frame(frame), style)

    def _frame(self, frame: int) -> int:
        if not -len(self.steps) <= count("frame", frame, -(10**9)) < len(self.steps):
            raise ValueError(f"frame {frame} is out of range: the run has {len(self.steps)} frames")
        return int(frame) % len(self.steps)

    def _densities(self, of_tracers: bool) -> Array | None:
        found = self._track.log_densities(of_tracers)
        return None if found is None else np.exp(np.frombuffer(found)).reshape(len(self.steps), -1)

    def _points(self, grid: Any) -> Array:
        dim = self._track.dim
        if isinstance(grid, tuple) and len(grid) == dim and np.ndim(grid[0]) > 0:
            axes = [real("the grid", axis) for axis in grid]
            is_product = all(axis.ndim == 1 for axis in axes)
            return np.stack(np.meshgrid(*axes, indexing="ij") if is_product else np.broadcast_arrays(*axes), -1)
        points = real("the grid", grid)
        if dim == 1 and points.ndim < 2:
            return points[..., None]
        if points.shape[-1:] != (dim,):
            raise ValueError(
                f"the grid must be points [..., {dim}] or a tuple of {dim} axes, not of shape {points.shape}"
            )
        return points
