"""The generalised extreme value distribution."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.families.extreme_value import ExtremeValue
from jaxscore.numerics.elementary import expm1_ratio, log1mexp
from jaxscore.numerics.special.gamma import log_gamma_curvature, upper_integral
from jaxscore.numerics.special.tails import positive_part, safe_exp

_LOG_TWO = math.log(2)


class GEV(ExtremeValue):
    r"""The generalised extreme value distribution; `scipy.stats.genextreme` negates `shape`.

    $$
    F(x) = \exp\left(-(1 + \xi z)^{-1 / \xi}\right),
    \quad z = \frac{x - \text{loc}}{\text{scale}}
    $$

    Here ξ is the `shape`. See Coles (2001).

    Args:
        shape: Positive is a heavy tail, 0 is Gumbel's and negative a bounded tail. The CRPS is
            finite under 2, the mean under 1 and the variance under 1/2.
        loc: The location.
        scale: The scale.

    Examples:
        >>> print(f"{js.crps(js.GEV(0, 0, 1), 0):.4f}")
        0.3228
    """

    def _support(self) -> tuple[Array, Array]:
        return self._end(self.shape > 0, -jnp.inf), self._end(self.shape < 0, jnp.inf)

    def _standard_log_prob(self, z: Array) -> Array:
        inside, reduced = self._reduce(z)
        value = -(1 + self.shape) * reduced - safe_exp(-reduced)
        return jnp.where(inside, value, self._log_prob_from_the_end(z))

    def _standard_log_cdf(self, z: Array) -> Array:
        inside, reduced = self._reduce(z)
        return jnp.where(inside, -safe_exp(-reduced), jnp.where(z < 0, -jnp.inf, 0.0))

    def _standard_log_sf(self, z: Array) -> Array:
        _, reduced = self._reduce(z)
        # This far out the tail is exp(-reduced) to the last bit, and that may underflow.
        far = reduced > -math.log(jnp.finfo(z.dtype).eps)
        return jnp.where(far, -reduced, log1mexp(self._standard_log_cdf(jnp.where(far, 0.0, z))))

    def _standard_quantile(self, level: Array) -> Array:
        return self._expand(-jnp.log(-jnp.log(level)))

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        log_below = jnp.where(upper, jnp.log1p(-tail), jnp.log(tail))
        return self.loc + self.scale * self._expand(-jnp.log(-log_below))

    def _standard_crps(self, z: Array) -> Array:
        """E min(Z, Z') - z + 2 Γ(-shape, -log F(z)); the last is the integral of F up to z."""
        finite, shape = self._shape_under(2)
        inside, reduced = self._reduce(z)
        outside = jnp.where(z < 0, 0.0, z - _mean(_light(shape)))
        integral = jnp.where(inside, upper_integral(-shape, -reduced), outside)
        return jnp.where(finite, _mean_minimum(shape) - z + 2 * integral, jnp.inf)

    def _standard_log_power_integral(self, power: float) -> Array:
        finite, order = positive_part(power + (power - 1) * self.shape)
        return jnp.where(finite, lax.lgamma(order) - order * math.log(power), jnp.inf)

    def _standard_mean(self) -> Array:
        finite, shape = self._shape_under(1)
        return jnp.where(finite, _mean(shape), jnp.inf)

    def _standard_entropy(self) -> Array:
        return 1 + jnp.euler_gamma * (1 + self.shape)

    def _standard_mode(self) -> Array:
        """((1 + shape)^-shape - 1) / shape, or from a shape of -1 down, the upper end."""
        inside = self.shape > -1
        peak = self._expand(-jnp.log1p(jnp.where(inside, self.shape, 0.0)))
        return jnp.where(inside, peak, -1 / jnp.minimum(self.shape, -1.0))

    def _standard_variance(self) -> Array:
        """(Γ(1 - 2 shape) - Γ(1 - shape)²) / shape²."""
        finite, shape = self._shape_under(0.5)
        once, twice = log_gamma_curvature(jnp.stack([shape, 2 * shape]))
        gap = 4 * twice - 2 * once
        value = jnp.exp(2 * lax.lgamma(1 - shape)) * gap * expm1_ratio(shape**2 * gap)
        return jnp.where(finite, value, jnp.inf)


def _light(shape: Array) -> Array:
    """The shape where the tail is light enough for a variance, and zero elsewhere."""
    return jnp.where(shape < 0.5, shape, 0.0)


def _mean(shape: Array) -> Array:
    """(Γ(1 - shape) - 1) / shape."""
    rate = jnp.euler_gamma + shape * log_gamma_curvature(shape)
    return rate * expm1_ratio(shape * rate)


def _mean_minimum(shape: Array) -> Array:
    """((2 - 2 ** shape) Γ(1 - shape) - 1) / shape, in one form about 0 and another about 1."""
    light = shape < 0.5
    small, large = _light(shape), jnp.where(light, 1.0, shape)
    growth = _LOG_TWO * expm1_ratio(_LOG_TWO * jnp.where(light, shape, shape - 1))
    about_zero = _mean(small) * (1 - small * growth) - growth
    return jnp.where(light, about_zero, (2 * growth * jnp.exp(lax.lgamma(2 - large)) - 1) / large)
