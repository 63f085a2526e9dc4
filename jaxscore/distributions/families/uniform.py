"""The uniform distribution."""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.families.bounded import OnInterval
from jaxscore.numerics.elementary import safe_log


class Uniform(OnInterval):
    r"""The uniform distribution.

    $$p(x) = \frac{1}{\text{high} - \text{low}}, \quad \text{low} \le x \le \text{high}$$

    See Johnson, Kotz and Balakrishnan (1995).

    Args:
        low: The lower end, which is included.
        high: The upper end, which is included.

    Examples:
        >>> print(f"{js.crps(js.Uniform(-1, 1), 2):.4f}")
        1.6667
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self._store(low=low, high=high)

    def _reflection(self) -> dict[str, Array]:
        return {}

    @property
    def _has_smooth_density(self) -> bool:
        return False

    def _standard_log_prob(self, z: Array) -> Array:
        return jnp.where((z < 0) | (z > 1), -jnp.inf, jnp.zeros_like(z))

    def _standard_log_cdf(self, z: Array) -> Array:
        return safe_log(_clip(z))

    def _standard_log_sf(self, z: Array) -> Array:
        return jnp.where(z < 1, jnp.log1p(-jnp.where(z < 1, _clip(z), 0.0)), -jnp.inf)

    def _standard_quantile(self, level: Array) -> Array:
        return level

    def _standard_crps(self, z: Array) -> Array:
        below = _clip(z)
        return (z - 0.5) * (2 * below - 1) + below * (1 - below) - 1 / 6

    def _standard_log_power_integral(self, power: float) -> float:
        return 0.0

    def _standard_mean(self) -> float:
        return 0.5

    def _standard_entropy(self) -> float:
        return 0.0

    def _standard_mode(self) -> float:
        """Every point is one, and the middle moves with any affine map."""
        return 0.5

    def _standard_variance(self) -> float:
        return 1 / 12

    def _cdf(self, x: Array) -> Array:
        return self._unless_point_mass(_clip(self._standardize(x)), x >= self.low)


def _clip(z: Array) -> Array:
    """Unlike `jnp.clip`, this keeps its full derivative at the ends."""
    return jnp.where(z < 0, 0.0, jnp.where(z > 1, 1.0, z))
