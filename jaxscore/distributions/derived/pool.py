"""Linear pools of forecasts of different families."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.distributions.adapters.reading import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.blend import Blend
from jaxscore.distributions.derived.transport import follow_logits
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.solvers.quadrature import join_knots

T = TypeVar("T")


class Pool(Blend):
    r"""A linear pool: the weighted average of the CDFs of forecasts of any families.

    $$F(x) = \sum_k \pi_k F_k(x), \quad \pi = \text{softmax}(\text{logits})$$

    `js.fit(js.Pool, y, forecasts, score)` trains the weights on any score, as Geweke and Amisano
    (2011) do on the log score. For components of one family, `Mixture` is faster.

    Args:
        logits: Log weights up to a constant, on the last axis; -inf switches a forecast off.
        forecasts: A list of univariate forecasts, whose cases broadcast against each other.

    Examples:
        >>> pool = js.Pool([0, 0], [js.Normal(0, 1), js.Exponential(1)])
        >>> print(f"{pool.cdf(0):.2f} {pool.mean():.2f}")
        0.25 0.50
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"logits": 1}

    def __init__(self, logits: ArrayLike, forecasts: Sequence[ForecastLike]) -> None:
        if not isinstance(forecasts, list | tuple) or not forecasts:
            raise TypeError(f"`forecasts` must be a list of forecasts, but it is {forecasts!r}.")
        logits, parts = as_float(logits, "logits"), [*map(as_univariate, forecasts)]
        if logits.shape[-1:] != (len(parts),):
            raise ValueError(
                f"`logits` has shape {logits.shape}, but must end in the number of forecasts, "
                f"{len(parts)}."
            )
        if len({part._is_count for part in parts}) > 1:
            raise TypeError("A pool's forecasts must all be of counts, or none of them.")
        self._store(logits=logits, **{f"forecast_{i}": part for i, part in enumerate(parts)})

    @property
    def forecasts(self) -> tuple[Forecast, ...]:
        """The forecasts in the pool."""
        return tuple(part for name, part in self._parameters().items() if name != "logits")

    @property
    def _parts(self) -> tuple[Forecast, ...]:
        return self.forecasts

    def _each(self, function: Callable[..., T], *points: Array) -> T:
        results = (function(part, *points) for part in self.forecasts)
        return jax.tree.map(lambda *each: jnp.stack(jnp.broadcast_arrays(*each), -1), *results)

    def _knots(self) -> Array:
        return join_knots(self.logits[..., :0], *(part._knots() for part in self.forecasts))

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        # `log_g` may have the cases of the whole pool.
        knots = join_knots(knots, self._knots()[..., :0])
        return self._log_average(self._each(lambda p: p._log_expectation(log_g, low, high, knots)))

    def _sample_n(self, key: Array, n: int) -> Array:
        choice_key, *keys = jax.random.split(key, 1 + len(self.forecasts))
        parts = self.broadcast_to(self.batch_shape).forecasts
        draws = [part._sample_n(key, n) for part, key in zip(parts, keys, strict=True)]
        return follow_logits(self, self._choose(choice_key, jnp.stack(draws, -1)))
