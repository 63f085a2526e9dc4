"""Finite mixtures of any family."""

from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore._xla import fused
from jaxscore.distributions.adapters.reading import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.blend import Blend
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.pointwise import Limit
from jaxscore.numerics.elementary import log_sum_exp
from jaxscore.numerics.solvers.quadrature import Measure
from jaxscore.numerics.special.normal_mixture import mixture_crps

T = TypeVar("T")

# Quadrature finds the other components by itself, and its cost stays linear in their number.
_MOST_KNOTS = 32


class Mixture(Blend):
    """A weighted mixture of forecasts.

    Args:
        logits: Log weights up to a constant, on the last axis; -inf switches a component off.
        components: A forecast whose last batch axis indexes the components.

    Examples:
        >>> forecast = js.Mixture([0, 0], js.Normal([0, 1], 1))
        >>> print(f"{js.log_score(forecast, 50):.4f}")
        1202.1121
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"logits": 1, "components": 1}
    components: Forecast

    def __init__(self, logits: ArrayLike, components: ForecastLike) -> None:
        logits, components = as_float(logits, "logits"), as_univariate(components)
        if (
            not logits.shape
            or not logits.shape[-1]
            or logits.shape[-1:] != components.batch_shape[-1:]
        ):
            raise ValueError(
                f"`logits` has shape {logits.shape} and `components` has batch shape "
                f"{components.batch_shape}; both must end in the number of components."
            )
        self._store(logits=logits, components=components)

    @property
    def _parts(self) -> tuple[Forecast, ...]:
        return (self.components,)

    def _each(self, function: Callable[..., T], *points: Array) -> T:
        return function(self.components, *(point[..., None] for point in points))

    def _log_prob(self, x: Array) -> Array:
        if isinstance(self.components, Normal):
            return self._log_average(self._each(fused(Normal._log_prob, casewise=True), x))
        return super()._log_prob(x)

    def _knots(self) -> Array:
        knots = self.components._knots()
        knots = jnp.broadcast_to(knots, (*self.batch_shape, *knots.shape[-2:]))
        knots = knots.reshape(*self.batch_shape, -1)
        if knots.shape[-1] <= _MOST_KNOTS or (self._has_atoms and not self._is_count):
            return knots
        knots = jnp.sort(jnp.where(jnp.isfinite(knots), knots, knots[..., :1]))
        return knots[..., np.linspace(0, knots.shape[-1] - 1, _MOST_KNOTS).astype(int)]

    @fused
    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        def of_component(component: Forecast) -> Array:
            return component._log_expectation(log_g, low, high, knots)

        components = self.broadcast_to(self.batch_shape).components
        return self._log_average(jax.vmap(of_component, len(self.batch_shape), -1)(components))

    def _measure(self) -> Measure | None:
        each = self.components._measure()
        if each is None:
            return None
        each = each.scaled(jax.nn.log_softmax(self.logits))

        def log_density(x: Array, past: Array) -> Array:
            past = past.reshape(*past.shape[:-1], *each.knots.shape[-2:])
            return log_sum_exp(each.log_density(x[..., None], past))

        lists = each.knots, *jnp.broadcast_arrays(each.points, each.log_masses)
        knots, *masses = (lax.collapse(array, array.ndim - 2) for array in lists)
        # Each end adds steps to compile, and most components share theirs.
        ends = [
            end
            for by_component in each.ends
            for end in jnp.unstack(jnp.atleast_1d(by_component)[..., :_MOST_KNOTS], axis=-1)
        ]
        return Measure(log_density, knots, ends, *masses)

    def _log_power_integral(self, power: float) -> Array:
        if power == 2 and isinstance(self.components, Normal):
            return _log_overlap(jax.nn.log_softmax(self.logits), self.components)
        return super()._log_power_integral(power)

    def _crps(self, y: Array) -> Array:
        if isinstance(self.components, Normal):
            return mixture_crps(self.logits, self.components.loc, self.components.scale, y)
        return super()._crps(y)

    def _sample_n(self, key: Array, n: int) -> Array:
        choice_key, draw_key = jax.random.split(key)
        components = self.broadcast_to(self.batch_shape).components
        return self._choose(choice_key, components._sample_n(draw_key, n))


def _log_overlap(log_weights: Array, normals: Normal) -> Array:
    """log ∫ p² for a normal mixture: each pair adds the density of its difference at zero."""
    log_weights, loc, scale = jnp.broadcast_arrays(log_weights, normals.loc, normals.scale)
    gaps = Normal(
        loc[..., None] - loc[..., None, :], jnp.hypot(scale[..., None], scale[..., None, :])
    )
    at_zero = gaps._log_prob(jnp.zeros((), loc.dtype))
    return log_sum_exp(log_weights + log_sum_exp(log_weights[..., None, :] + at_zero))
