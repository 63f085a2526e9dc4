"""Forecasts with extra probability at zero."""

from collections.abc import Callable
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike
from jaxscore.distributions.adapters.reading import ForecastLike, as_univariate
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.constraints import Constraints
from jaxscore.distributions.derived.base import Reweighted
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import (
    clamp,
    log_add_exp,
    log_from_smaller,
    log_times,
    weighted,
    zero_if_nan,
)
from jaxscore.numerics.solvers.quadrature import Measure, is_open, join_knots


class ZeroInflated(Reweighted):
    r"""Zero with probability p = sigmoid(`logit`), and otherwise a draw from `base`.

    $$F(x) = p\, \mathbf{1}\{x \ge 0\} + (1 - p)\, G(x)$$

    Here G is the base's CDF, as in Lambert (1992). `log_prob` is the log of the probability at
    zero, which includes any of the base's own. The CRPS is p |y| + (1 - p) (CRPS(G, y) - p CRPS(G,
    0)), so it is in closed form wherever the base's is.

    Args:
        base: Any univariate forecast: of counts, such as demand, or of amounts, such as rainfall.
        logit: The log odds of the extra zero; -inf gives none.

    Examples:
        >>> print(f"{js.ZeroInflated(js.Poisson(2), logit=0).prob(0):.4f}")
        0.5677
    """

    _constraints: ClassVar[Constraints] = {"logit": lambda logit: ~jnp.isnan(logit)}
    logit: Array

    def __init__(self, base: ForecastLike, logit: ArrayLike) -> None:
        self._store(base=as_univariate(base), logit=logit)

    def _is_valid(self) -> Array:
        return super()._is_valid() & self._may_hold_mass(0.0)

    def _shares(self) -> tuple[Array, Array]:
        """The probability of the extra zero, and that of the base."""
        return jax.nn.sigmoid(self.logit), jax.nn.sigmoid(-self.logit)

    def _log_shares(self) -> tuple[Array, Array]:
        return jax.nn.log_sigmoid(self.logit), jax.nn.log_sigmoid(-self.logit)

    def _log_average(self, of_zero: Array, of_base: Array) -> Array:
        log_p, log_q = self._log_shares()
        return log_add_exp(log_times(log_p, of_zero), log_times(log_q, of_base))

    def _affine(self, change: AffineMap) -> Self | None:
        base = None if change.is_shift else self.base._affine(change)
        return None if base is None else self._replaced(base=base)

    @property
    def _has_atoms(self) -> bool:
        return True

    def _is_atom(self, x: Array) -> Array:
        return (x == 0) | self.base._is_atom(x)

    def _support(self) -> tuple[Limit, Limit]:
        low, high = self.base._support()
        return (
            low if is_open(low) else jnp.minimum(low, 0.0),
            high if is_open(high) else jnp.maximum(high, 0.0),
        )

    def _zeros(self) -> Array:
        return jnp.zeros(self.batch_shape, self.dtype)

    def _knots(self) -> Array:
        return join_knots(self.base._knots(), [self._zeros()])

    def _log_prob(self, x: Array) -> Array:
        # Beside the point mass a density counts for nothing, and at zero it may be infinite.
        counted = (x != 0) | self.base._is_atom(x)
        of_base = jnp.where(counted, self.base._log_prob(x), -jnp.inf)
        return self._log_average(_log_indicator(x == 0), of_base)

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        of_zero = _log_indicator(x >= 0), _log_indicator(x < 0)
        below, above = map(self._log_average, of_zero, self.base._log_tails(x))
        return log_from_smaller(below, above), log_from_smaller(above, below)

    def _quantile(self, level: Array) -> Array:
        """The base's quantile, at a level that leaves out the jump at zero once it is past it."""
        p, q = self._shares()
        before = level <= q * self.base._cdf(self._zeros())
        past_jump = jnp.where(p < q, level - p, q - (1 - level))  # The smaller share is more exact.
        share = jnp.where(before, level, past_jump)
        of_base = share > 0
        inner = jnp.where(of_base, share, 0.5) / jnp.where(of_base, q, 1.0)
        x = self.base._quantile(jnp.minimum(inner, 1 - jnp.finfo(level.dtype).epsneg))
        return jnp.where(of_base & (before == (x < 0)), x, 0.0)

    def _inflated(self, score: Callable[[Array], Array], y: Array, zero: Array) -> Array:
        """The CRPS, or a part of it, from the base's `score` at `y` and at `zero`."""
        (p, q), cases = self._shares(), self._zeros()
        at_y, at_zero = score(jnp.stack(jnp.broadcast_arrays(y, zero, cases)[:2]))
        # Where one diverges, so does the other.
        at_zero = jnp.where(jnp.isinf(at_zero), 0.0, at_zero)
        # Each form cancels in the other's range: at y = 0 the score is only q² `at_zero`.
        rest = jnp.where(p < q, at_y - p * at_zero, (at_y - at_zero) + q * at_zero)
        return weighted(p, jnp.abs(y - zero)) + weighted(q, rest)

    def _crps(self, y: Array) -> Array:
        return self._inflated(self.base._checked_crps, y, jnp.zeros_like(y))

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        zero = clamp(jnp.zeros_like(y), low, high)
        return self._inflated(lambda x: self.base._partial_crps(x, low, high), y, zero)

    def _moments(self, count: int) -> list[Array]:
        (p, q), (mean, *higher) = self._shares(), self.base._moments(count)
        moments = [mean]
        if count > 1:  # A mean that is undefined leaves the variance infinite.
            moments.append(higher[0] + weighted(p, zero_if_nan(mean) ** 2))
        if count > 2:
            moments.append(higher[1] + weighted(p, mean * (3 * higher[0] + (p - q) * mean**2)))
        return [weighted(q, moment) for moment in moments]

    def _mean(self) -> Array:
        return self._moments(1)[0]

    def _variance(self) -> Array:
        return self._moments(2)[1]

    def _third_moment(self) -> Array:
        return self._moments(3)[2]

    def _shortfall(self, x: Array) -> Array:
        p, q = self._shares()
        return p * jnp.where(x > 0, x, 0.0) + weighted(q, self.base._shortfall(x))

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        # `log_g` may have cases that the base lacks.
        knots = join_knots(knots, self._zeros()[..., None][..., :0])
        of_base = self.base._log_expectation(log_g, low, high, knots)
        of_zero = jnp.where((low < 0) & (high >= 0), log_g(jnp.zeros_like(of_base)), -jnp.inf)
        return self._log_average(of_zero, of_base)

    def _log_power_integral(self, power: float) -> Array:
        if self.base._has_atoms:
            return super()._log_power_integral(power)
        log_p, log_q = self._log_shares()
        of_base = log_times(power * log_q, self.base._log_power_integral(power))
        return log_add_exp(power * log_p, of_base)

    def _measure(self) -> Measure | None:
        if (whole := self.base._measure()) is None:
            return None
        (log_p, log_q), zeros = self._log_shares(), self._zeros()
        shared = whole.times(jnp.zeros_like, zeros[..., None]).scaled(log_q)
        return shared.with_masses(zeros[None], (log_p + zeros)[None])

    def _sample_n(self, key: Array, n: int) -> Array:
        if self._is_count:
            zero_key, draw_key = jax.random.split(key)
            draws = self.base.broadcast_to(self.batch_shape)._sample_n(draw_key, n)
            return jnp.where(
                jax.random.bernoulli(zero_key, self._shares()[0], draws.shape), 0, draws
            )
        # As quantiles of uniform draws, amounts have a derivative in `logit` too.
        return super()._sample_n(key, n)


def _log_indicator(holds: Array) -> Array:
    return jnp.where(holds, 0.0, -jnp.inf)
