"""The generalised error distribution."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    positive,
)
from jaxscore.distributions.families.location_scale import Symmetric
from jaxscore.numerics.elementary import LOG_HALF
from jaxscore.numerics.special import gamma
from jaxscore.numerics.special.tails import safe_exp


class GED(Symmetric):
    r"""The generalised error distribution, as `scipy.stats.gennorm`.

    $$
    p(x) = \frac{\beta\, e^{-|z|^\beta}}{2\, \text{scale}\, \Gamma(1 / \beta)},
    \quad z = \frac{x - \text{loc}}{\text{scale}}
    $$

    Here β is the `shape`. Nelson (1991) brought it to volatility models.

    Args:
        shape: Positive. 1 is the Laplace distribution, 2 a normal one, and less is heavier-tailed.
        loc: The mean.
        scale: The scale; the variance is `scale**2 * Γ(3 / shape) / Γ(1 / shape)`.

    Examples:
        >>> print(f"{js.GED(2, 0, 1).variance():.2f}")
        0.50
    """

    _constraints: ClassVar[Constraints] = {"shape": positive}
    _has_slow_cdf = True
    shape: Array

    def __init__(self, shape: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
        self._store(shape=shape, loc=loc, scale=scale)

    def _kinks(self) -> tuple[Array, ...]:
        return (self.loc,)

    def _log_peak(self) -> Array:
        return LOG_HALF - lax.lgamma(1 + 1 / self.shape)

    def _absolute_moment(self, order: int) -> Array:
        return jnp.exp(lax.lgamma((order + 1) / self.shape) - lax.lgamma(1 / self.shape))

    def _power(self, z: Array) -> Array:
        """|z| ** shape, which is gamma distributed. Only shape 2 has a curvature at zero."""
        power = safe_exp(self.shape * jnp.log(jnp.abs(jnp.where(z == 0, 1.0, z))))
        return jnp.where(z == 0, jnp.where(self.shape == 2, z * z, 0.0), power)

    def _split_at_top(self, z: Array) -> tuple[Array, Array, Array]:
        """Where the density equals its peak to the last bit, `z` there, and `_power` elsewhere."""
        power = self._power(z)
        flat = power < jnp.finfo(z.dtype).eps
        return flat, jnp.where(flat, z, 0.0), jnp.where(flat, 1.0, power)

    def _standard_log_prob(self, z: Array) -> Array:
        return self._log_peak() - self._power(z)

    def _standard_log_cdf(self, z: Array) -> Array:
        flat, near, power = self._split_at_top(z)
        tail = LOG_HALF + gamma.log_tails(1 / self.shape, power)[1]
        central = jnp.log(0.5 + near * jnp.exp(self._log_peak()))
        return jnp.where(flat, central, jnp.where(z < 0, tail, jnp.log1p(-jnp.exp(tail))))

    def _standard_quantile(self, level: Array) -> Array:
        flat, central, _ = self._split_at_top((level - 0.5) * jnp.exp(-self._log_peak()))
        outer = jnp.where(flat, 0.5, 2 * jnp.minimum(level, 1 - level))
        size = gamma.quantile(1 / self.shape, 1 - outer, outer) ** (1 / self.shape)
        return jnp.where(flat, central, jnp.sign(level - 0.5) * size)

    def _standard_crps(self, z: Array) -> Array:
        """That at zero plus |z| P(a, x) - E|Z| P(2a, x), with a = 1 / shape and x = `_power`."""
        flat, near, power = self._split_at_top(z)
        a = 1 / self.shape
        orders = jnp.array([1, 2]).reshape(2, *[1] * power.ndim)
        once, twice = jnp.exp(gamma.log_tails(orders * a, power)[0])
        excess = jnp.abs(z) * once - self._standard_absolute_mean() * twice
        return _central_crps(a) + jnp.where(flat, near**2 * jnp.exp(self._log_peak()), excess)

    def _standard_log_power_integral(self, power: float) -> Array:
        return (power - 1) * self._log_peak() - math.log(power) / self.shape

    def _standard_entropy(self) -> Array:
        return 1 / self.shape - self._log_peak()

    def _standard_variance(self) -> Array:
        return self._absolute_moment(2)

    def _standard_absolute_mean(self) -> Array:
        return self._absolute_moment(1)

    def _sample_n(self, key: Array, n: int) -> Array:
        # A uniform draw times a gamma's power does not underflow at large shapes.
        size_key, side_key = jax.random.split(key)
        cases, a = (n, *self.batch_shape), 1 / self.shape
        size = jax.random.gamma(size_key, 1 + a, cases, self.dtype) ** a
        return self.loc + self.scale * size * jax.random.uniform(side_key, cases, self.dtype, -1, 1)


def _central_crps(a: Array) -> Array:
    """E|Z| I(1/2; 2a, a), from a series whose terms shrink by a quarter or more."""
    depth = 128 if a.dtype == jnp.float64 else 64

    def step(k: int, series: Array) -> Array:
        return 1 + series * (3 * a + (depth - 1 - k)) / (2 * (2 * a + (depth - k)))

    log_factor = 3 * a * LOG_HALF + lax.lgamma(3 * a) - 2 * lax.lgamma(a)
    return jnp.exp(log_factor) / (2 * a) * lax.fori_loop(0, depth, step, jnp.ones_like(a))
