"""The integrals of the standard Student-t CDF and of its square."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.student_t import log_cdf, log_pdf


def _away_from_the_pole(t: Array, df: Array) -> tuple[Array, Array, Array]:
    """With g = f (df + t²) / (df - 1), ∫ F = tF + g and ∫ F² = tF² + 2gF - 2 ∫ g f.

    The product g f is a multiple of the t density with 2 df - 1 degrees of freedom.
    """
    eta = 1 / df
    squeeze = jnp.sqrt(2 - eta)
    dfs = jnp.stack([df, 2 * df - 1])
    log_tail, log_other_tail = log_cdf(jnp.stack([t + jnp.zeros_like(df), t * squeeze]), dfs)
    log_peak, log_other_peak = log_pdf(jnp.zeros_like(dfs), dfs)
    g = jnp.exp(log_pdf(t, df) - log_tail) * (1 + eta * t * t)
    product = jnp.exp(2 * (log_peak - log_tail) + log_other_tail - log_other_peak) / squeeze
    return log_tail, t + g / (1 - eta), t + 2 * (g - product) / (1 - eta)


@jax.jit
def tail_integrals(t: Array, df: Array) -> tuple[Array, Array, Array]:
    """For t <= 0 and df > 1/2: log F, ∫ F / F and ∫ F² / F², with the integrals up to `t`.

    Unless df is clearly above 1, the first integral is only an antiderivative.
    """
    # At df = 1 the formulas have a removable pole, so they are interpolated across it.
    gap = float(jnp.finfo(t.dtype).eps) ** (1 / 3)
    df = df.reshape((1,) * (t.ndim - df.ndim) + df.shape)
    near = jnp.abs(df - 1) < gap
    sides = jnp.stack([jnp.where(near, 1 - gap, df), jnp.where(near, 1 + gap, df)])
    share = jnp.where(near, 0.5 + (df - 1) / (2 * gap), 0.0)

    def blend(pair: Array) -> Array:
        return pair[0] + share * (pair[1] - pair[0])

    log_tails, first, second = _away_from_the_pole(t, sides)
    log_tail = blend(log_tails)
    return log_tail, blend(first * jnp.exp(log_tails - log_tail)), blend(second)
