"""Finite mixtures of any family, of numbers or of vectors."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import fused
from jaxscore.distributions.adapters.reading import ForecastLike, as_forecast, as_univariate
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.derived.blend import Blend
from jaxscore.distributions.derived.transport import follow_logits
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.integrals import LogFunction
from jaxscore.distributions.multivariate.base import Multivariate, check_variables, sum_of_earlier
from jaxscore.distributions.multivariate.elliptical import Elliptical
from jaxscore.distributions.pointwise import Limit, mask_invalid
from jaxscore.numerics.elementary import log_sum_exp, weighted
from jaxscore.numerics.solvers.quadrature import Measure
from jaxscore.numerics.special.distances import Distance, PowerDistance
from jaxscore.numerics.special.log_average import log_average
from jaxscore.numerics.special.normal_mixture import mixture_crps

T = TypeVar("T")

# Quadrature finds the other components by itself, and its cost stays linear in their number.
_MOST_KNOTS = 32


class Mixture(Blend):
    r"""A weighted mixture of forecasts.

    $$F(x) = \sum_k \pi_k F_k(x), \quad \pi = \text{softmax}(\text{logits})$$

    Draws have a gradient in the logits, by the implicit reparameterisation of Figurnov, Mohamed and
    Mnih (2018). It is unbiased unless the support has gaps, as that of counts does.

    Args:
        logits: Log weights up to a constant, on the last axis; -inf switches a component off.
        components: A forecast whose last batch axis indexes the components. A multivariate normal
            or t makes the result a forecast of vectors, with their methods and scores.

    Examples:
        >>> forecast = js.Mixture([0, 0], js.Normal([0, 1], 1))
        >>> print(f"{js.log_score(forecast, 50):.4f}")
        1202.1121
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"logits": 1, "components": 1}
    components: Forecast

    def __new__(cls, logits: Any = None, components: Any = None, *args: Any, **kwargs: Any) -> Any:
        if cls is Mixture and getattr(components, "event_shape", None):
            vectors = as_forecast(components)
            if isinstance(vectors, Elliptical):
                return MultivariateMixture(logits, vectors)
        return super().__new__(cls)

    def __init__(self, logits: ArrayLike, components: ForecastLike) -> None:
        components = as_univariate(components)
        self._store(logits=_logits_of(components, logits), components=components)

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
        return follow_logits(self, self._choose(choice_key, components._sample_n(draw_key, n)))


class MultivariateMixture(Multivariate):
    """What `Mixture` makes of multivariate normals or of multivariate t distributions."""

    _own_axes: ClassVar[Mapping[str, int]] = Mixture._own_axes
    logits: Array
    components: Elliptical

    def __init__(self, logits: ArrayLike, components: Elliptical) -> None:
        self._store(logits=_logits_of(components, logits), components=components)

    @property
    def event_shape(self) -> tuple[int, ...]:
        """An outcome has one entry a variable."""
        return self.components.event_shape

    @property
    def weights(self) -> Array:
        """The probability of each component."""
        return jax.nn.softmax(self.logits)

    @property
    def _has_smooth_density(self) -> bool:
        return True

    def _is_valid(self) -> Array:
        logits = self.logits
        return super()._is_valid() & jnp.all(logits < jnp.inf, -1) & jnp.isfinite(logits).any(-1)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log density; NaN if a component is singular."""
        value = as_float(value, "value")
        check_variables(self.event_shape[0], value, "value")
        forecast, value = common_precision((self, value))
        log_probs = forecast.components.log_prob(value[..., None, :])
        return mask_invalid(self, log_average(forecast.logits, log_probs))

    def mean(self) -> Array:
        """E X."""
        return self.marginals().mean()

    def covariance(self) -> Array:
        """The covariance matrix, on the last two axes."""
        forecast = common_precision(self)
        # A component without a mean has no finite covariance either.
        centres = forecast.components.mode()
        offsets = centres - forecast._origin()[..., None, :]
        each = forecast.components.covariance() + offsets[..., None] * offsets[..., None, :]
        used = forecast.logits[..., None, None] > -jnp.inf
        matrix = jnp.sum(
            weighted(forecast.weights[..., None, None], jnp.where(used, each, 0.0)), -3
        )
        return jnp.where(self._is_valid()[..., None, None], matrix, jnp.nan)

    def marginals(self) -> Mixture:
        """The forecast of each variable by itself, with the variables as its last batch axis."""
        return _by_variable(self.logits[..., None], self.components.marginals())

    def _weighted_sum(self, weights: Array) -> Mixture:
        return Mixture(self.logits, self.components._weighted_sum(weights[..., None, :]))

    def _affine(self, change: AffineMap) -> Self:
        return self._replaced(components=self.components._affine(change.expanded(-2)))

    def _conditionals(self, y: Array) -> Mixture:
        """The earlier variables update the weights, by Bayes' rule."""
        y = y[..., None, :]
        each = self.components._conditionals(y)
        return _by_variable(self.logits[..., None] + sum_of_earlier(each._log_prob(y)), each)

    def _origin(self) -> Array:
        return jnp.sum(self.weights[..., None] * self.components.mode(), -2)

    def _standardized(self, origin: Array, unit: Array) -> Self:
        components = self.components._standardized(origin[..., None, :], unit[..., None, :])
        return self._replaced(components=components)

    def _mean_distance(self, distance: Distance, y: Array) -> Array:
        each = self.components._mean_distance(distance, y[..., None, :])
        return jnp.sum(weighted(self.weights, each), -1)

    def _half_mean_distance(self, distance: Distance) -> Array:
        weights, components = self.weights, self.components
        within = jnp.sum(weights**2 * components._half_mean_distance(distance), -1)
        i, j = np.triu_indices(weights.shape[-1], 1)
        if not i.size:
            return within
        between = components[..., i]._mean_distance_from(distance, components[..., j])
        return within + jnp.sum(weights[..., i] * weights[..., j] * between, -1)

    def _variogram(self, distance: PowerDistance, turn: Array) -> tuple[Array, Array | float]:
        each, noise = self.components._variogram(distance, turn)
        return jnp.sum(weighted(self.weights[..., None], each), -2), noise

    def _sample_n(self, key: Array, n: int) -> Array:
        forecast, (choice_key, draw_key) = common_precision(self), jax.random.split(key)
        each = forecast.broadcast_to(self.batch_shape).components._sample_n(draw_key, n)
        choice = jax.random.categorical(choice_key, forecast.logits, shape=each.shape[:-2])
        draws = jnp.take_along_axis(each, choice[..., None, None], -2)[..., 0, :]
        return jnp.where(self._is_valid()[..., None], follow_logits(forecast, draws), jnp.nan)


def _logits_of(components: Batched, logits: ArrayLike) -> Array:
    logits = as_float(logits, "logits")
    if not logits.shape or not logits.shape[-1] or logits.shape[-1:] != components.batch_shape[-1:]:
        raise ValueError(
            f"`logits` has shape {logits.shape} and `components` has batch shape "
            f"{components.batch_shape}; both must end in the number of components."
        )
    return logits


def _by_variable(logits: Array, components: Forecast) -> Mixture:
    """One mixture a variable, from arguments whose last axes are the components and variables."""
    whole = components.broadcast_to(components.batch_shape)
    return Mixture(logits.mT, jax.tree.map(jnp.matrix_transpose, whole))


def _log_overlap(log_weights: Array, normals: Normal) -> Array:
    """log ∫ p² for a normal mixture: each pair adds the density of its difference at zero."""
    log_weights, loc, scale = jnp.broadcast_arrays(log_weights, normals.loc, normals.scale)
    gaps = Normal(
        loc[..., None] - loc[..., None, :], jnp.hypot(scale[..., None], scale[..., None, :])
    )
    at_zero = gaps._log_prob(jnp.zeros((), loc.dtype))
    return log_sum_exp(log_weights + log_sum_exp(log_weights[..., None, :] + at_zero))
