"""Wasserstein gradient flows by particles, with learned or direct proximal steps.

>>> import proxflow as pf
>>> heat = pf.Equation(dim=1, internal="rho * log(rho)")
>>> run = pf.solve(heat, "abs(x) < 1", steps=10, dt=0.01)
>>> round(float(run.positions[-1].var()), 2)  # 1/3 + 2t
0.53
"""

from ._equation import Equation
from ._inputs import Grid, Mixture
from ._model import Model, load, train
from ._native import FlowError, __version__
from ._run import FlowWarning, Run, Verification
from ._stepping import Options, solve, sweep

FlowError.partial = None

__all__ = [
    "Equation",
    "FlowError",
    "FlowWarning",
    "Grid",
    "Mixture",
    "Model",
    "Options",
    "Run",
    "Verification",
    "__version__",
    "load",
    "solve",
    "sweep",
    "train",
]
