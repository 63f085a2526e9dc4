"""From the network's outputs to a distribution. Zeros give one typical of daily returns."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.families.normal import Normal
from jaxscore.models.volatility.innovations import INNOVATIONS

#: How many outputs each distribution has, beyond those of the mean and the spread.
SHAPES = {"normal": 0, "t": 1, "skewt": 2, "mixture": 8}
# Three normals with these weights and scales have about unit variance, and the tails of a t.
_WEIGHTS, _SCALES = (0.55, 0.41, 0.04), (0.66, 1.13, 2.4)


def _mixture(mean: Array, std: Array, shape: Array) -> Mixture:
    logits, shifts, log_scales = jnp.split(shape, [3, 5], -1)
    shifts = jnp.concatenate([jnp.zeros_like(shifts[..., :1]), shifts], -1)
    weights, scales = np.array([_WEIGHTS, _SCALES], std.dtype)
    mean, std = mean[..., None], std[..., None]
    components = Normal(mean + std * shifts, std * scales * jnp.exp(log_scales))
    return Mixture(np.log(weights) + logits, components)


def as_distribution(dist: str, std: Array, outputs: Array) -> Forecast:
    """The forecast whose standard deviation is `std` before the `outputs` move it."""
    mean, std = std * outputs[..., 0] / 4, std * jnp.exp(outputs[..., 1])
    if dist == "mixture":
        return _mixture(mean, std, outputs[..., 2:])
    shape = {}
    if SHAPES[dist] > 0:
        shape["df"] = 2.5 + 4 * jnp.exp(2 * outputs[..., 2])
    if SHAPES[dist] > 1:
        shape["skew"] = 0.9 * jnp.tanh(outputs[..., 3] / 2)
    return INNOVATIONS[dist].distribution(shape, mean, std)
