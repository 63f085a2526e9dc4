"""The beta distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.constraints import (
    Constraints,
    positive,
)
from jaxscore.distributions.families.bounded import OnInterval
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.special import beta, gamma
from jaxscore.numerics.special.gamma_beta_integrals import beta_tail_integrals
from jaxscore.numerics.special.nearer_tail import log_sliver
from jaxscore.numerics.special.tail_integrals import TailIntegrals
from jaxscore.numerics.special.tails import (
    log_density_at_edge,
    one_side,
    positive_part,
    tail_quantile,
)


class Beta(OnInterval):
    r"""The beta distribution, rescaled to an interval.

    $$
    p(x) = \frac{z^{\alpha - 1} (1 - z)^{\beta - 1}}{(\text{high} - \text{low})\, B(\alpha, \beta)},
    \quad z = \frac{x - \text{low}}{\text{high} - \text{low}}
    $$

    See Johnson, Kotz and Balakrishnan (1995).

    Args:
        alpha: The positive shape at the lower end.
        beta: The positive shape at the upper end.
        low: The lower end.
        high: The upper end.

    Examples:
        >>> print(f"{js.Beta(2, 3, 0, 100).mean():.0f}")
        40
    """

    _constraints: ClassVar[Constraints] = {"alpha": positive, "beta": positive}
    alpha: Array
    beta: Array

    def __init__(
        self, alpha: ArrayLike, beta: ArrayLike, low: ArrayLike = 0.0, high: ArrayLike = 1.0
    ) -> None:
        self._store(alpha=alpha, beta=beta, low=low, high=high)

    def _reflection(self) -> dict[str, Array]:
        return {"alpha": self.beta, "beta": self.alpha}

    def _standard_log_kernel(self, z: Array) -> Array:
        return beta.log_kernel(self.alpha, self.beta, z, 1 - z)

    def _standard_log_tails(self, z: Array) -> tuple[Array, Array]:
        return beta.log_tails(self.alpha, self.beta, z, 1 - z)

    def _standard_log_prob(self, z: Array) -> Array:
        inner = jnp.where((z > 0) & (z < 1), z, 0.5)
        value = self._standard_log_kernel(z) - jnp.log(inner * (1 - inner))
        near = jnp.where(z == 0, self.alpha, self.beta)
        far = jnp.where(z == 0, self.beta, self.alpha)
        return jnp.where((z == 0) | (z == 1), log_density_at_edge(near - 1, jnp.log(far)), value)

    def _standard_log_cdf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[0]

    def _standard_log_sf(self, z: Array) -> Array:
        return self._standard_log_tails(z)[1]

    def _log_slivers(self, low: Limit, high: Limit) -> tuple[Limit, Limit]:
        a, b, *ends = jnp.broadcast_arrays(self.alpha, self.beta, low, high)
        z = self._standardize(jnp.stack(ends))
        near, distance = jnp.stack([a, b]), jnp.stack([z[0], 1 - z[1]])
        below, above = log_sliver(
            self._standard_log_kernel(z), near, lambda k: (a + b + k) * distance
        )
        return below, above

    def _standard_quantile(self, level: Array) -> Array:
        log_side = one_side(self._standard_log_tails)
        return tail_quantile(log_side, level, 1 - level, like=level + self._standard_mean())

    def _standard_crps(self, z: Array) -> Array:
        """(z - E Z) (2F(z) - 1) + 2 z (1 - z) f(z) / (a + b) - E|Z - Z'| / 2."""
        distance = (z - self._standard_mean()) * (2 * jnp.exp(self._standard_log_cdf(z)) - 1)
        distance += 2 * jnp.exp(self._standard_log_kernel(z)) / (self.alpha + self.beta)
        return distance - beta.half_mean_distance(self.alpha, self.beta)

    @property
    def _has_tail_integrals(self) -> bool:
        return True

    def _standard_tail_integrals(self, z: Array) -> TailIntegrals:
        return beta_tail_integrals(z, self.alpha, self.beta)

    def _standard_log_power_integral(self, power: float) -> Array:
        """A power of the density is a multiple of another beta density."""
        shapes = jnp.stack(jnp.broadcast_arrays(self.alpha, self.beta))
        finite, sharper = positive_part(power * (shapes - 1) + 1)
        x, y = shapes / shapes.sum(0)
        own, other = beta.log_kernel(*jnp.stack([shapes, sharper], 1), x, y)
        return jnp.where(finite.all(0), power * own - other - (power - 1) * jnp.log(x * y), jnp.inf)

    def _standard_mean(self) -> Array:
        return self.alpha / (self.alpha + self.beta)

    def _standard_entropy(self) -> Array:
        """log B(a, b) - (a - 1) ψ(a) - (b - 1) ψ(b) + (a + b - 2) ψ(a + b)."""
        total = self.alpha + self.beta
        gammas = gamma.entropy(self.alpha) + gamma.entropy(self.beta) - gamma.entropy(total)
        return gammas - lax.digamma(total)

    def _standard_mode(self) -> Array:
        """Unless it lies inside, it is the end with the smaller shape."""
        rise, fall = self.alpha - 1, self.beta - 1
        inside = (rise > 0) & (fall > 0)
        at_end = jnp.where(rise > fall, 1.0, 0.0)
        return jnp.where(inside, rise / jnp.where(inside, rise + fall, 1.0), at_end)

    def _standard_variance(self) -> Array:
        total = self.alpha + self.beta
        return self.alpha / total * self.beta / total / (total + 1)

    def _third_moment(self) -> Array:
        total = self.alpha + self.beta
        lean = 2 * (self.beta - self.alpha) / total / (total + 2)
        return self.scale * lean * self._variance()

    def _sample_n(self, key: Array, n: int) -> Array:
        draws = jax.random.beta(key, self.alpha, self.beta, (n, *self.batch_shape), self.dtype)
        return self.low + self.scale * draws
