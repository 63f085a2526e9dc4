"""The standard t distribution of any number d of variables, up to an infinite `df`."""

from functools import partial

import jax
from jax import Array

from jaxscore.numerics.special import normal
from jaxscore.numerics.special.gamma_ratio import log_gamma_moment


def log_peak(df: Array, size: int) -> Array:
    """log(Γ((df + d) / 2) / (Γ(df / 2) (π df)^(d / 2))), the log density at zero."""
    return log_gamma_moment(2 / df, size / 2) + size * normal.LOG_PEAK


def entropy(df: Array, size: int) -> Array:
    """(k + h) (ψ(k + h) - ψ(k)) less the log peak, for k = df / 2 and h = d / 2."""
    half, variance = size / 2, 2 / df
    # The digammas would cancel at a large df, so their difference comes from this derivative.
    gap = half - jax.jvp(partial(log_gamma_moment, order=half), (variance,), (variance,))[1]
    return (1 + half * variance) * gap - log_peak(df, size)
