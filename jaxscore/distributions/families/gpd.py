"""The generalised Pareto distribution."""

import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.families.extreme_value import ExtremeValue
from jaxscore.numerics.elementary import expm1_ratio, log1mexp
from jaxscore.numerics.special.tails import positive_part


class GPD(ExtremeValue):
    r"""The generalised Pareto distribution, as `scipy.stats.genpareto`.

    $$F(x) = 1 - (1 + \xi z)^{-1 / \xi}, \quad z = \frac{x - \text{loc}}{\text{scale}} \ge 0$$

    Here ξ is the `shape`. See Coles (2001).

    Args:
        shape: Positive is a heavy tail, 0 the exponential and negative a bounded tail. The CRPS
            is finite under 2, the mean under 1 and the variance under 1/2.
        loc: The lower end of the support.
        scale: The scale.

    Examples:
        >>> print(f"{js.GPD(0.5, 0, 1).survival_function(2):.2f}")
        0.25
    """

    def _support(self) -> tuple[Array, Array]:
        return self.loc, self._end(self.shape < 0, jnp.inf)

    def _reduce(self, z: Array) -> tuple[Array, Array]:
        return super()._reduce(jnp.where(z < 0, 0.0, z))

    @property
    def _has_smooth_density(self) -> bool:
        return False

    def _standard_log_prob(self, z: Array) -> Array:
        inside, reduced = self._reduce(z)
        outside = self._log_prob_from_the_end(z)
        return jnp.where(inside & (z >= 0), -(1 + self.shape) * reduced, outside)

    def _standard_log_cdf(self, z: Array) -> Array:
        return log1mexp(self._standard_log_sf(z))

    def _standard_log_sf(self, z: Array) -> Array:
        inside, reduced = self._reduce(z)
        return jnp.where(inside, -reduced, -jnp.inf)

    def _standard_quantile(self, level: Array) -> Array:
        return self._expand(-jnp.log1p(-level))

    def _side_quantile(self, tail: Array, upper: Array) -> Array:
        log_above = jnp.where(upper, jnp.log(tail), jnp.log1p(-tail))
        return self.loc + self.scale * self._expand(-log_above)

    def _standard_crps(self, z: Array) -> Array:
        """|z| - 2 E min(Z, max(z, 0)) + E min(Z, Z'), which needs no finite mean."""
        finite, shape = self._shape_under(2)
        inside, reduced = self._reduce(z)
        capped_mean = reduced * expm1_ratio((shape - 1) * reduced)
        capped_mean = jnp.where(inside, capped_mean, 1 / (1 - self._shape_under(0)[1]))
        return jnp.where(finite, jnp.abs(z) - 2 * capped_mean + 1 / (2 - shape), jnp.inf)

    def _standard_log_power_integral(self, power: float) -> Array:
        finite, rate = positive_part(power + (power - 1) * self.shape)
        return jnp.where(finite, -jnp.log(rate), jnp.inf)

    def _standard_mean(self) -> Array:
        finite, shape = self._shape_under(1)
        return jnp.where(finite, 1 / (1 - shape), jnp.inf)

    def _standard_entropy(self) -> Array:
        return 1 + self.shape

    def _standard_mode(self) -> Array:
        return jnp.where(self.shape < -1, -1 / jnp.minimum(self.shape, -1.0), 0.0)

    def _standard_variance(self) -> Array:
        finite, shape = self._shape_under(0.5)
        return jnp.where(finite, 1 / ((1 - shape) ** 2 * (1 - 2 * shape)), jnp.inf)
