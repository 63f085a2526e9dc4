"""The CRPS of a density on an interval so short that the density is nearly flat."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxscore.numerics.elementary import clamp

_SIZE = 8
_NODES, _WEIGHTS = legendre.leggauss(_SIZE)
# This takes a function at the nodes to its integral from -1 up to each node.
_RUNNING = legendre.legval(_NODES, legendre.legint(np.eye(_SIZE), lbnd=-1)).T @ np.linalg.inv(
    legendre.legvander(_NODES, _SIZE - 1)
)


def short_interval_crps(
    log_density: Callable[[Array], Array], low: Array, y: Array, high: Array, kinks: Sequence[Array]
) -> tuple[Array, Array]:
    """The CRPS of a `y` from `low` to `high`, and where the density is flat enough to trust it.

    The three have one shape. The density need not be normalised, and may have one kink.
    """
    points = [y]
    passed: list[Array | bool] = [False, True]  # Whether each piece lies above y.
    if kinks:
        (kink,) = (clamp(kink, low, high) for kink in kinks)
        points = [jnp.where(y < kink, y, kink), jnp.where(y < kink, kink, y)]
        passed.insert(1, y < kink)
    # The axes are: node, piece, cases.
    edges = jnp.stack([low, *points, high])
    lengths = jnp.diff(edges, axis=0)
    nodes = ((1 + _NODES) / 2).reshape(-1, *(1,) * edges.ndim).astype(y.dtype)
    logs = log_density(edges[:-1] + nodes * lengths)
    logs -= lax.stop_gradient(jnp.max(logs, (0, 1)))
    heights = lengths * jnp.exp(logs)

    def apply(rule: np.ndarray, values: Array) -> Array:
        return jnp.tensordot((rule / 2).astype(y.dtype), values, 1, precision="highest")

    masses = apply(_WEIGHTS, heights)
    earlier = apply(2 * np.tri(len(masses), k=-1), masses)
    cdf = (earlier + apply(_RUNNING, heights)) / jnp.sum(masses, 0)
    gaps = cdf - jnp.stack(jnp.broadcast_arrays(y, *passed)[1:])
    # The rule is good to nine digits, or to five, while the log density varies by less than this.
    flat = 0.3 if y.dtype == jnp.float64 else 1.0
    return jnp.sum(lengths * apply(_WEIGHTS, gaps**2), 0), jnp.min(logs, (0, 1)) > -flat
