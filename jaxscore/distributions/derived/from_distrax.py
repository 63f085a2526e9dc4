"""Our forms of the distrax distributions that are built from other distributions."""

from typing import Any

import distrax
import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.distributions.adapters.custom import Custom
from jaxscore.distributions.adapters.from_distrax import CONVERSIONS
from jaxscore.distributions.adapters.reading import as_forecast, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.ceiling import Ceiling
from jaxscore.distributions.derived.censored import Censored
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.derived.transformed import Transformed
from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.distributions.families.normal import Normal
from jaxscore.numerics.elementary import log_add_exp, safe_log


def as_continuous(distribution: Any, role: str) -> Forecast:
    """Like `as_univariate`, refusing point masses in the part that plays this `role`."""
    forecast = as_univariate(distribution)
    if forecast._has_atoms:
        raise TypeError(f"{role} must be continuous, but {forecast.name} has point masses.")
    return forecast


def _transformed(distribution: distrax.Transformed) -> Forecast:
    base = as_continuous(distribution.distribution, "The base of a transformed distribution")
    bijector = distribution.bijector
    if isinstance(base, Normal | Logistic | Laplace):
        if isinstance(bijector, distrax.ScalarAffine):
            return type(base)(bijector.forward(base.loc), jnp.abs(bijector.scale) * base.scale)
        if isinstance(bijector, distrax.Shift):
            return type(base)(bijector.forward(base.loc), base.scale)
    return Transformed(base, bijector)


def _mixture(distribution: distrax.MixtureSameFamily) -> Mixture:
    choice = distribution.mixture_distribution
    # Only the private attributes tell if logits were given; `log(probs)` has no derivative at 0.
    logits = safe_log(choice._probs) if choice._logits is None else choice._logits
    return Mixture(logits, distribution.components_distribution)


class _Either:
    """A mixture of two continuous forecasts of different families."""

    def __init__(self, logits: Array, parts: list[Forecast]) -> None:
        # Nothing here has an axis of its own, which could be mistaken for the batch.
        self.first, self.second = logits
        self.parts = parts

    def _blend(self, method: str, x: Array) -> Array:
        first, second = (getattr(part, method)(x) for part in self.parts)
        return log_add_exp(self.first + first, self.second + second)

    def log_prob(self, x: Array) -> Array:
        return self._blend("log_prob", x)

    def cdf(self, x: Array) -> Array:
        return jnp.exp(self.log_cdf(x))

    def log_cdf(self, x: Array) -> Array:
        return self._blend("log_cdf", x)

    def log_survival_function(self, x: Array) -> Array:
        return self._blend("log_survival_function", x)


def _mixture_of_two(distribution: distrax.MixtureOfTwo) -> Forecast:
    logits = safe_log(jnp.stack([distribution.prob_a, distribution.prob_b]) * 1.0)
    parts = [as_univariate(p) for p in (distribution._component_a, distribution._component_b)]
    if len({jax.tree.structure(part) for part in parts}) > 1:
        role = "A mixture of different families"
        return Custom(_Either(logits, [as_continuous(part, role) for part in parts]))
    axis = len(parts[0].batch_shape)
    parts = [part.broadcast_to(part.batch_shape) for part in parts]
    return Mixture(logits, jax.tree.map(lambda *pair: jnp.stack(pair, axis), *parts))


def _quantized(distribution: distrax.Quantized) -> Ceiling:
    low = -jnp.inf if distribution.low is None else distribution.low
    high = jnp.inf if distribution.high is None else distribution.high
    return Ceiling(Censored(distribution.distribution, low, high))


CONVERSIONS.update(
    {
        distrax.Deterministic: lambda d: as_forecast(d.loc),
        distrax.Independent: lambda d: as_forecast(d.distribution),
        distrax.Clipped: lambda d: Censored(d.distribution, d.minimum, d.maximum),
        distrax.CategoricalUniform: lambda d: _mixture(d._get_mixture()),
        distrax.MixtureSameFamily: _mixture,
        distrax.MixtureOfTwo: _mixture_of_two,
        distrax.Quantized: _quantized,
        distrax.Transformed: _transformed,
    }
)
