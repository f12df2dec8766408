"""Users' functions as the extension calls them. Each is given the arguments that it names."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._arrays import real


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # Some compiled functions have no signature.
        return []


def _named(what: str, parameters: list[inspect.Parameter], known: list[str]) -> list[str]:
    for each in parameters:
        if each.name not in known and each.default is each.empty and each.kind < each.VAR_POSITIONAL:
            raise TypeError(f"{what} has the argument {each.name!r}, which is none of {', '.join(known)}")
    return [each.name for each in parameters if each.name in known]


class Potential:
    def __init__(self, function: Callable[..., Any], params: Iterable[str]) -> None:
        self.function = function
        self.reads = _named("the potential", _parameters(function)[1:], [*params, "t"])

    def call(self, points: bytes, dim: int, params: dict[str, float]) -> tuple[bytes, bytes]:
        x = np.frombuffer(points).reshape(-1, dim).copy()
        found = self.function(x, **params)
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise TypeError("the potential must return a pair: its values and its gradients")
        values, slopes = real("the potential's values", found[0]), real("the potential's gradients", found[1])
        columns = (len(x),), (len(x), 1)
        if values.shape not in columns or slopes.shape not in (columns if dim == 1 else [x.shape]):
            raise ValueError(
                f"the potential must return the shapes {columns[0]} and {x.shape}, not {values.shape} and {slopes.shape}"
            )
        return values.tobytes(), slopes.tobytes()


class Rule:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.reads = _named("the stop rule", _parameters(function), ["outer", "inner", "losses", "birth"])

    def call(self, outer: int, inner: int, losses: list[list[float]] | None, birth: list[list[float]] | None) -> bool:
        known = {"outer": outer, "inner": inner, "losses": np.array(losses), "birth": np.array(birth)}
        return bool(self.function(**{name: known[name] for name in self.reads}))
