"""An equation, as the table `[problem]` of a configuration."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import ends, number
from ._callbacks import Potential


class Equation:
    """The gradient flow of E = ∫U(ρ) + ∫Vρ + ½∬W(|x − y|)ρρ, or of a built-in energy.

    Parameters
    ----------
    dim
        The dimension. A built-in energy may leave it open.
    internal, potential, interaction
        Formulas for U in `rho`, for V in `x`, `y`, `z` (or `x0`, `x1`, …), `r` and `t`, and for W in `r`.
        V may also be a function of points [point, axis] that returns its values and its gradients. That function
        is given those of the parameters, and of `t`, that it names.
    params
        Each parameter's value, or the range (low, high) to train on.
    box, boundary
        A pair (low, high) for each axis, with "walls" (the default) or "periodic".
    energy
        "power-law", "porous-medium", "entropy" or "kl", in place of formulas.
    **keys
        Other keys of a configuration's table `[problem]`, such as `m=3` or `density="carried"`.
    """

    def __init__(
        self,
        dim: int | None = None,
        *,
        internal: str | None = None,
        potential: str | Callable[..., tuple[ArrayLike, ArrayLike]] | None = None,
        interaction: str | None = None,
        params: Mapping[str, float | tuple[float, float]] | None = None,
        box: ArrayLike | None = None,
        boundary: Literal["walls", "periodic"] | None = None,
        energy: str = "formula",
        **keys: Any,
    ) -> None:
        self._path: Path | None = None
        self._function = Potential(potential, params or ()) if callable(potential) else None
        if self._function and energy != "formula":
            raise ValueError(f"a potential goes with formulas, not with the energy {energy!r}")
        keys |= {"energy": energy, "dim": dim, "internal": internal, "interaction": interaction, "params": params}
        keys |= {"potential": "0" if self._function else potential, "boundary": boundary}
        keys |= {"box": None if box is None else ends(box)}
        self._problem = {key: value for key, value in keys.items() if value is not None}
        self._flow(self._problem.get("dt", 1.0), {})

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Equation:
        """The equation of a configuration file, with its step and its settings for training."""
        equation = cls.__new__(cls)
        equation._path, equation._function = Path(path).resolve(strict=True), None
        equation._problem = tomllib.loads(_native.Flow("", equation._path, [], None).text)["problem"]
        return equation

    def __repr__(self) -> str:
        shown = self._problem | ({"potential": self._function.function} if self._function else {})
        return f"Equation({', '.join(f'{key}={value!r}' for key, value in shown.items())})"

    def _flow(self, dt: float | None, settings: Mapping[str, Any]) -> _native.Flow:
        if dt is None and "dt" not in self._problem:
            raise TypeError("dt, the length of a step, is missing")
        step = {} if dt is None else {"problem.dt": number("dt", dt)}
        overrides = [f"{key}={_toml(key, value)}" for key, value in (step | dict(settings)).items()]
        text = "" if self._path else f"problem = {_toml('the equation', self._problem)}"
        try:
            return _native.Flow(text, self._path, overrides, self._function)
        except ValueError as error:
            # The text is ours, so its name and its line mean nothing to the caller.
            raise ValueError(str(error).removeprefix("the configuration, line 1: ")) from None


def _toml(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(name, str(key))} = {_toml(key, item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(name, item) for item in value) + "]"
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value).lower()
    raise TypeError(f"{name} cannot be {value!r:.60}")
