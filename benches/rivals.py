"""What one would use for a swarm without proxflow: JAX or KeOps for the pairs, in an ODE solver of SciPy."""

import contextlib
import io
import os
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import integrate  # type: ignore[import-untyped, unused-ignore]

from driver import Array, least_seconds

# The energy of equally weighted points under the exponents p and q, and the force on each.
Pairwise = Callable[[Array, float, float], tuple[float, Array]]


def _one_target(target: jax.Array, axes: jax.Array, p: jax.Array, q: jax.Array) -> jax.Array:
    """The potential and the force at one point. The sources lie along the last axis, where XLA vectorises."""
    offsets = [target[axis] - axes[axis] for axis in range(len(axes))]
    square = jnp.asarray(sum(offset * offset for offset in offsets))
    log = 0.5 * jnp.log(jnp.maximum(square, 1e-30))
    push, pull = jnp.exp((p - 1) * log), jnp.exp((q - 1) * log)
    terms = [square * (pull / (q + 1) - push / (p + 1)), *((push - pull) * offset for offset in offsets)]
    return jnp.stack([term.mean() for term in terms])


@partial(jax.jit, static_argnums=0)
def _by_hand(block: int, x: jax.Array, p: jax.Array, q: jax.Array) -> tuple[jax.Array, jax.Array]:
    sums = jax.lax.map(partial(_one_target, axes=x.T, p=p, q=q), x, batch_size=block)
    return sums[:, 0].mean() / 2, sums[:, 1:]


@jax.jit
def _by_autodiff(x: jax.Array, p: jax.Array, q: jax.Array) -> tuple[jax.Array, jax.Array]:
    def energy(x: jax.Array) -> jax.Array:
        return jax.vmap(partial(_one_target, axes=x.T, p=p, q=q))(x)[:, 0].mean() / 2

    value, slope = jax.value_and_grad(energy)(x)
    return value, -len(x) * slope


def _on_arrays(compiled: Callable[..., tuple[jax.Array, jax.Array]]) -> Pairwise:
    def pairwise(x: Array, p: float, q: float) -> tuple[float, Array]:
        energy, force = compiled(x.astype(np.float32), np.float32(p), np.float32(q))
        return float(energy), np.asarray(force, np.float64)

    return pairwise


def fastest_jax(x: Array, p: float, q: float) -> Pairwise:
    """The fastest of several ways to write it in f32."""
    ways = [*(_on_arrays(partial(_by_hand, block)) for block in (16, 64, 256, len(x))), _on_arrays(_by_autodiff)]
    return min(ways, key=lambda way: least_seconds(partial(way, x, p, q), 3))


def keops() -> Pairwise:
    """One fused reduction in f32, compiled for this CPU with the vectorised maths library."""
    os.environ.setdefault("CXXFLAGS", "-march=native -ffast-math")
    os.environ.setdefault("KEOPS_VERBOSE", "0")
    os.environ.setdefault("PYKEOPS_VERBOSE", "0")
    with contextlib.redirect_stdout(io.StringIO()):
        from pykeops.numpy import Genred  # type: ignore[import-untyped, unused-ignore]

        log = "Log(SqDist(x, y) + tiny)"
        push, pull = f"Exp(a * {log})", f"Exp(b * {log})"
        formula = f"Concat(SqDist(x, y) * (d * {pull} - c * {push}), ({push} - {pull}) * (x - y))"
        names = ["x = Vi(2)", "y = Vj(2)", *(f"{name} = Pm(1)" for name in ("tiny", "a", "b", "c", "d"))]
        reduction = Genred(formula, names, reduction_op="Sum", axis=1, sum_scheme="direct_sum")

    def pairwise(x: Array, p: float, q: float) -> tuple[float, Array]:
        points = x.astype(np.float32)
        constants = np.array([1e-30, (p - 1) / 2, (q - 1) / 2, 1 / (p + 1), 1 / (q + 1)], np.float32)[:, None]
        sums = reduction(points, points, *constants, backend="CPU").astype(np.float64) / len(x)
        return float(sums[:, 0].mean() / 2), sums[:, 1:]

    return pairwise


def adaptive_ode(force: Callable[[Array], Array], x: Array, end: float, method: str, error: float) -> Array:
    """The particles at the time `end`."""

    def velocity(_: float, flat: Array) -> Array:
        return force(flat.reshape(x.shape)).ravel()

    found = integrate.solve_ivp(velocity, (0, end), x.ravel(), method, rtol=error, atol=error)
    return np.asarray(found.y[:, -1].reshape(x.shape))
