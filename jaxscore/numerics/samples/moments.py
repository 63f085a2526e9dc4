"""The mean and the variance of samples, with no pass over them to look for NaN."""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.elementary import zero_if_nan


@custom_jvp
def mean_and_variance(members: Array) -> tuple[Array, Array]:
    """Over the last axis. A NaN member makes both NaN, but spoils no derivative."""
    mean = jnp.mean(members, -1)
    return mean, jnp.mean((members - mean[..., None]) ** 2, -1)


@mean_and_variance.defjvp
def _mean_and_variance_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (members,), (dmembers,) = primals, tangents
    mean, variance = mean_and_variance(members)
    gaps = zero_if_nan(members - mean[..., None])
    return (mean, variance), (jnp.mean(dmembers, -1), 2 * jnp.mean(gaps * dmembers, -1))
