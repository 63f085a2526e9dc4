"""Finding the coefficients that lie on a bound, where a z test does not hold."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree, with_floats, without_settings
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model
from jaxscore.models.coefficients import by_name
from jaxscore.models.dcc.model import DCC
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.model import process_of

_NUDGE = 0.004


@jit_arrays
def at_bound(model: Model, params: PyTree, stats: PyTree) -> dict[str, Array]:
    """Which entries of each coefficient are as low or as high as they can be.

    Constraints are met by squares, so a bound is a turning point of the map from the parameters:
    nudging them either way moves the coefficient the same way.
    """
    point, unravel = ravel_pytree(without_settings(params))
    nudges = _NUDGE * jnp.eye(len(point), dtype=point.dtype)
    points = point + jnp.concatenate([jnp.zeros_like(point)[None], nudges, -nudges])
    nearby = jax.vmap(
        lambda point: by_name(model.coefficients(with_floats(params, unravel(point)), stats))
    )(points)

    def turns(values: Array) -> Array:
        up, down = jnp.split(values[1:] - values[0], 2)
        even, odd = (jnp.max(jnp.abs(part), 0, initial=0) for part in (up + down, up - down))
        return even > odd

    found = {name: turns(values) for name, values in nearby.items()}
    if isinstance(process := process_of(model), EGARCHProcess):
        lags = process.on_stable_bound({name: values[0] for name, values in nearby.items()})
        found |= {name: lags[: len(found[name])] for name in found.keys() & {"alpha", "gamma"}}
    if isinstance(model, DCC):
        margins = jax.vmap(partial(at_bound, model._margin))(params["margins"], stats["margins"])
        found |= {model._margin_name(name): entries for name, entries in margins.items()}
    return found
