"""Probabilities on the scale of the standard normal."""

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.elementary import LOG_HALF
from jaxscore.numerics.special import normal

# Below this log probability, exp underflows in float32.
_FAR = -80.0


@custom_jvp
def _lower_score(log_tail: Array) -> Array:
    """Φ⁻¹(exp(log_tail)), for a finite log probability of at most one half."""
    far = jnp.minimum(log_tail, _FAR)
    asymptote = -jnp.sqrt(-2 * far - jnp.log(-4 * jnp.pi * far))
    start = jnp.where(log_tail > _FAR, normal.quantile(jnp.exp(log_tail)), asymptote)

    def newton(_: int, w: Array) -> Array:
        return w - (normal.log_cdf(w) - log_tail) / normal.reversed_hazard(w)

    return lax.fori_loop(0, 2, newton, start)


_lower_score.defjvps(lambda dlog_tail, w, _: dlog_tail / normal.reversed_hazard(w))


def normal_score(log_z: Array, log_complement: Array) -> Array:
    """Φ⁻¹(z) from log z and log(1 - z), exact however far out z lies."""
    upper = log_complement < log_z
    log_tail = jnp.where(upper, log_complement, log_z)
    end = log_tail < -jnp.finfo(log_tail.dtype).max / 16
    score = jnp.where(end, -jnp.inf, _lower_score(jnp.where(end, LOG_HALF, log_tail)))
    return jnp.where(upper, -score, score)


def within_finite_range(scores: Array) -> Array:
    """Move infinite scores in to the largest finite magnitude on the last axis, or to one."""
    limit = jnp.max(jnp.abs(scores), -1, keepdims=True, where=jnp.isfinite(scores), initial=1.0)
    return jnp.where(jnp.isinf(scores), jnp.sign(scores) * limit, scores)
