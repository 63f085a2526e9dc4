"""The integrals of the gamma and beta CDFs and of their squares.

With k the kernel, ∫ F = (x - mean) F + k / n and ∫ F² = (x - mean) F² + 2 (k F - ∫ k f) / n, where
n is a + b for the beta and 1 for the gamma. The product k f is a density of twice the shapes. So
two ratios of a kernel to its tail give both integrals.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.numerics.special import beta, gamma
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals


def _towards_zero(
    x: Array, excess: Array, a: Array, n: Array | float, log_tail: Array, ratios: Array
) -> tuple[Array, Array, Array]:
    """log F and the two integrals, from the tail for shape a + 1 and the ratios for it and 2a + 1.

    At shape a itself the terms would cancel as x vanishes. `excess` is x less the mean.
    """
    ratio = ratios[0] / n
    share, rest = x / (x + ratio), ratio / (x + ratio)
    second = share**2 * (excess + 2 * ratio) + x * rest**2 * (1 - 2 * a / ratios[1])
    return log_tail - jnp.log(share), share * (excess + ratio), second


@jax.jit
def gamma_tail_integrals(x: Array, a: Array) -> TailIntegrals:
    """For a unit rate. `x` has the shape of the result."""
    left, inside = x < a, x > 0
    x = jnp.where(inside, x, a / 2)
    shapes = jnp.stack([a + left, 2 * a + left])
    log_tails, ratios = gamma.tail_and_ratio(shapes, jnp.stack([x, 2 * x]), left)
    ratio = ratios[0]
    upper = log_tails[0], a - x + ratio, a - x + 2 * ratio * (1 - ratio / ratios[1])
    lower = _towards_zero(x, x - a, a, 1.0, log_tails[0], ratios)
    log_tail, first, second = (jnp.where(left, *pair) for pair in zip(lower, upper, strict=True))
    centre = Centre(a, 0.0, 0.0, -gamma.half_mean_distance(a))
    return TailIntegrals(left, jnp.where(inside, log_tail, -jnp.inf), first, second, centre)


@jax.jit
def beta_tail_integrals(x: Array, a: Array, b: Array) -> TailIntegrals:
    """On the unit interval. `x` has the shape of the result."""
    n = a + b
    centre = Centre(a / n, 0.0, 0.0, -beta.half_mean_distance(a, b))
    left, inside = x < centre.point, (x > 0) & (x < 1)
    # The right tail is the left one of the mirror image.
    a, b = jnp.where(left, a, b), jnp.where(left, b, a)
    x = jnp.where(inside, x, jnp.where(left, a / n / 2, 1 - a / n / 2))
    near, far = jnp.where(left, x, 1 - x), jnp.where(left, 1 - x, x)
    shapes = jnp.stack([a, 2 * a]) + 1, jnp.stack([b, 2 * b])
    log_tails, ratios = beta.tail_and_ratio(*shapes, near, far)
    excess = jnp.where(left, x - centre.point, centre.point - x)
    log_tail, first, second = _towards_zero(near, excess, a, n, log_tails[0], ratios)
    return TailIntegrals(left, jnp.where(inside, log_tail, -jnp.inf), first, second, centre)
