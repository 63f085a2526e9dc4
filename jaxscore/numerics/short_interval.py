"""The CRPS of a density on an interval so short that the density is nearly flat."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

_SIZE = 8
_NODES, _WEIGHTS = legendre.leggauss(_SIZE)
# This takes a function at the nodes to its integral from -1 up to each node.
_RUNNING = legendre.legval(_NODES, legendre.legint(np.eye(_SIZE), lbnd=-1)).T @ np.linalg.inv(
    legendre.legvander(_NODES, _SIZE - 1)
)


def short_interval_crps(
    log_density: Callable[[Array], Array], low: Array, y: Array, high: Array
) -> Array:
    """For a `y` from `low` to `high`, all of one shape. The density need not be normalised."""
    # Each side of `y` is measured from its own end. The axes are: node, side, cases.
    ends = jnp.stack([low, high])
    nodes = ((1 + _NODES) / 2).reshape(-1, *(1,) * ends.ndim).astype(y.dtype)
    logs = log_density(ends + nodes * (y - ends))
    lengths = jnp.stack([y - low, high - y])
    heights = lengths * jnp.exp(logs - lax.stop_gradient(logs[0, 0]))

    def apply(rule: np.ndarray, values: Array) -> Array:
        return jnp.tensordot((rule / 2).astype(y.dtype), values, 1, precision="highest")

    tails = apply(_RUNNING, heights) / jnp.sum(apply(_WEIGHTS, heights), 0)
    return jnp.sum(lengths * apply(_WEIGHTS, tails**2), 0)
