"""One frame of a run, on matplotlib's axes."""

from __future__ import annotations

from typing import Any

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
except ImportError as cause:
    raise ImportError("plots need matplotlib: pip install matplotlib") from cause

from ._run import Run


def draw(run: Run, ax: Axes | None, frame: int, style: dict[str, Any]) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    points, time = run.positions[frame], f"t = {run.times[frame]:g}"
    dim, has_density = points.shape[1], run.densities is not None

    def styled(**defaults: Any) -> dict[str, Any]:
        return defaults | style

    if dim == 1:
        if has_density:
            ax.plot(*run.grid(), run.density(frame=frame), **styled(label=time))
        else:
            ax.hist(points[:, 0], **styled(bins=50, weights=run.weights, density=True, label=time))
        ax.set(xlabel="x", ylabel="density")
        ax.legend()
        return ax
    if dim == 2 and has_density:
        lowest = None if "norm" in style else 0
        mesh = ax.pcolormesh(*run.grid(), run.density(frame=frame).T, **styled(vmin=lowest, rasterized=True))
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="density")
    else:
        ax.scatter(points[:, 0], points[:, 1], **styled(s=4, linewidths=0))
    ax.set(xlabel="x" if dim <= 3 else "x0", ylabel="y" if dim <= 3 else "x1", title=time, aspect="equal")
    return ax
