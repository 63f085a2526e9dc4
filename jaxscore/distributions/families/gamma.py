"""The gamma distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    positive,
)
from jaxscore.distributions.families.bounded import OnHalfLine
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.special import gamma
from jaxscore.numerics.special.gamma_beta_integrals import gamma_tail_integrals
from jaxscore.numerics.special.nearer_tail import log_sliver
from jaxscore.numerics.special.tail_integrals import TailIntegrals
from jaxscore.numerics.special.tails import log_density_at_edge, positive_part


class Gamma(OnHalfLine):
    r"""The gamma distribution, with mean `loc + concentration / rate`.

    $$p(x) = \frac{\lambda\, z^{a - 1} e^{-z}}{\Gamma(a)}, \quad z = \lambda (x - \text{loc}) > 0$$

    Here a is the `concentration` and λ is the `rate`. See Johnson, Kotz and Balakrishnan (1994).

    Args:
        concentration: The shape, which is positive.
        rate: The reciprocal of the scale.
        loc: A shift: the lower end of the support. The censored shifted gamma of rainfall
            forecasts is `Censored(Gamma(concentration, rate, -shift), low=0)`.

    Examples:
        >>> derivative = jax.grad(lambda shape: js.Gamma(shape, 1).cdf(2))(3.0)
        >>> print(f"{derivative:.4f}")
        -0.2318
    """

    _constraints: ClassVar[Constraints] = {"concentration": positive}
    concentration: Array

    def __init__(self, concentration: ArrayLike, rate: ArrayLike, loc: ArrayLike = 0.0) -> None:
        self._store(concentration=concentration, rate=rate, loc=loc)

    def _standard_log_prob(self, z: Array) -> Array:
        value = gamma.log_kernel(self.concentration, z) - jnp.log(jnp.where(z > 0, z, 1.0))
        return jnp.where(z == 0, log_density_at_edge(self.concentration - 1, -z), value)

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        return gamma.log_tails(self.concentration, z)

    def _standard_log_cdf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[0]

    def _standard_log_sf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[1]

    def _log_slivers(self, low: Limit, high: Limit) -> tuple[Limit, Limit]:
        a, z = self.concentration, self._standardize(jnp.asarray(low))
        return log_sliver(gamma.log_kernel(a, z), a, lambda _: z), -jnp.inf

    def _standard_quantile(self, level: Array) -> Array:
        return gamma.quantile(self.concentration, level, 1 - level)

    def _standard_crps(self, z: Array) -> Array:
        """(z - a) (2F(z) - 1) + 2 z f(z) - E|Z - Z'| / 2, for shape a."""
        a = self.concentration
        distance = (z - a) * (2 * jnp.exp(self._standard_log_cdf(z)) - 1)
        distance += 2 * jnp.exp(gamma.log_kernel(a, z))
        return distance - gamma.half_mean_distance(a)

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        return gamma_tail_integrals(z, self.concentration)

    def _standard_log_power_integral(self, power: float) -> Array:
        """A power of the density is a multiple of another gamma density."""
        a = self.concentration
        finite, sharper = positive_part(power * (a - 1) + 1)
        own, other = gamma.log_kernel(jnp.stack([a, sharper]), jnp.stack([a, power * a]))
        return jnp.where(finite, power * own - other - (power - 1) * jnp.log(a), jnp.inf)

    def _standard_mean(self) -> Array:
        return self.concentration

    def _standard_entropy(self) -> Array:
        return gamma.entropy(self.concentration)

    def _standard_mode(self) -> Array:
        return jnp.maximum(self.concentration - 1, 0.0)

    def _standard_variance(self) -> Array:
        return self.concentration

    def _third_moment(self) -> Array:
        return 2 * self.concentration * self.scale**3

    def _sample_n(self, key: Array, n: int) -> Array:
        draws = jax.random.gamma(key, self.concentration, (n, *self.batch_shape), self.dtype)
        return self.loc + self.scale * draws
