"""Correcting forecasts by the density of their past PIT values."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis, case_axes
from jaxscore._core.options import check_count
from jaxscore.calibration.probit import normal_score, within_finite_range
from jaxscore.calibration.sample import Sample, case_shape, statistic
from jaxscore.calibration.transform import score_sample
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.base import Reweighted
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.pointwise import left_of, log_probability, log_tails
from jaxscore.numerics.elementary import log_sum_exp
from jaxscore.numerics.special import normal

_EM_STEPS = 200


class Recalibrated(Reweighted):
    """The forecast with CDF G(Φ⁻¹(F(x))), as `recalibrate` returns it.

    Args:
        base: The forecast F to correct.
        scores: G, the law of the normal scores Φ⁻¹(F(y)). N(0, 1) changes nothing.
    """

    scores: Forecast

    def __init__(self, base: ForecastLike, scores: ForecastLike) -> None:
        self._store(base=as_univariate(base), scores=as_univariate(scores))

    @property
    def _has_atoms(self) -> bool:
        return self.base._has_atoms

    @property
    def _is_parametric(self) -> bool:
        return False

    @property
    def _has_smooth_density(self) -> bool:
        return self.base._has_smooth_density

    def _is_atom(self, x: Array) -> Array:
        return self.base._is_atom(x)

    def _support(self) -> tuple[Array | float, Array | float]:
        return self.base._support()

    def _kinks(self) -> tuple[Array, ...]:
        return self.base._kinks()

    def _score(self, x: Array) -> Array:
        return normal_score(*self.base._log_tails(x))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        return log_tails(self.scores, self._score(x))

    def _log_prob(self, x: Array) -> Array:
        score, log_base = self._score(x), self.base._log_prob(x)
        inside = jnp.isfinite(score)
        w = jnp.where(inside, score, 0.0)
        value = jnp.where(inside, log_base - normal.log_pdf(w) + self.scores._log_prob(w), -jnp.inf)
        if not self._has_atoms:
            return value
        jump = log_probability(self.scores, self._score(jnp.asarray(left_of(self.base, x))), score)
        return jnp.where(self._is_atom(x) & (log_base > -jnp.inf), jump, value)


def _fit_mixtures(x: Array, weights: Array, most: int) -> tuple[Array, Array, Array]:
    """Fit 1 to `most` normals to one standardised series by EM, and keep the best by BIC."""
    n, sizes = jnp.sum(weights), np.arange(1, most + 1, dtype=x.dtype)[:, None]
    used = np.arange(most) < sizes
    # Starting apart in both location and scale lets EM find either skew or heavy tails.
    position = (2 * np.arange(most, dtype=x.dtype) + 1) / sizes - 1

    def log_terms(logits: Array, loc: Array, scale: Array) -> Array:
        z = (x[:, None, None] - loc[None]) / scale[None]
        return (logits - jnp.log(scale))[None] + normal.log_pdf(z)

    def step(_: int, mixtures: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        shares = jax.nn.softmax(log_terms(*mixtures)) * weights[:, None, None]
        # One imagined standard case in each component keeps it from collapsing on a point.
        count = jnp.sum(shares, 0) + 1
        loc = jnp.sum(shares * x[:, None, None], 0) / count
        squares = jnp.sum(shares * (x[:, None, None] - loc[None]) ** 2, 0) + loc**2 + 1
        return (
            jnp.where(used, jnp.log(count / (n + sizes)), -jnp.inf),
            loc,
            jnp.sqrt(squares / count),
        )

    start = (
        jnp.where(used, -jnp.log(sizes), -jnp.inf),
        jnp.asarray(-position),
        jnp.exp(position / 2),
    )
    mixtures = lax.fori_loop(0, _EM_STEPS, step, start)
    fit = jnp.sum(log_sum_exp(log_terms(*mixtures)) * weights[:, None], 0)
    best = jnp.argmax(fit - 1.5 * sizes[:, 0] * jnp.log(n))
    return mixtures[0][best], mixtures[1][best], mixtures[2][best]


def _fit_scores(sample: Sample, most: int) -> Mixture:
    scores = within_finite_range(jnp.where(sample.present, sample.values, 0.0))
    mean = sample.mean(scores)[..., None]
    spread = jnp.sqrt(sample.mean((scores - mean) ** 2))[..., None]
    fit = jnp.vectorize(_fit_mixtures, excluded={2}, signature="(n),(n)->(k),(k),(k)")
    logits, loc, scale = fit((scores - mean) / spread, sample.weighted(1.0), most)
    return Mixture(logits, Normal(mean + spread * loc, spread * scale))


@statistic
def _recalibrate(
    forecast: Forecast,
    y: Array,
    *,
    components: int,
    key: Array | None,
    skip_missing: bool,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Mixture:
    """The law of the past normal scores."""
    law = _fit_scores(score_sample(forecast, y, key, skip_missing, weights, axis), components)
    # Each series keeps the axes of its future cases.
    shape = case_shape(forecast, y)
    kept = (None if each in case_axes(axis, shape) else slice(None) for each in range(len(shape)))
    return law[tuple(kept)] if law.batch_shape else law


def recalibrate(
    forecast: ForecastLike,
    past_forecast: ForecastLike,
    past_y: ArrayLike,
    *,
    components: int = 4,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Recalibrated:
    """Correct a forecast for the faults that the same forecaster has shown in the past.

    The new density is f(x) q(F(x)), where q is the density of the past PIT values, from Diebold,
    Gunther and Tay (1998). q is estimated as a normal mixture for Φ⁻¹(z), which is smooth and can
    shift, scale and skew a forecast or thicken its tails. It cannot restore missed dynamics, or
    give probability to outcomes that the forecast rules out.

    Args:
        forecast: The forecast to correct. Smooth an ensemble with `js.kernel_density` first.
        past_forecast: Earlier forecasts, best made out of sample.
        past_y: Their observations. Each series gets a correction of its own.
        components: The most normals in the mixture; BIC picks the number.
        key: Randomises the PIT of past forecasts with point masses.
        skip_missing: Leave out past cases whose `y` is NaN. Otherwise they make the result NaN.
        weights: A non-negative weight for each past case. Only their ratios matter.
        axis: The axis of the past cases, several to pool, or None for one correction for all.

    Returns:
        A forecast on which every score works.

    Examples:
        >>> past = js.Normal(1, 2).quantile((jnp.arange(1000) + 0.5) / 1000)
        >>> better = js.calibration.recalibrate(js.Normal(0, 1), js.Normal(0, 1), past)
        >>> print(f"{better.cdf(3):.2f}")
        0.84
    """
    check_count("components", components)
    forecast = as_univariate(forecast)
    if isinstance(forecast, Ensemble):
        raise TypeError(
            "An ensemble or point forecast has no probability between or beyond its members to "
            "move. Smooth it with `js.kernel_density` before recalibrating."
        )
    cases: dict[str, Any] = {"weights": weights, "axis": axis, "skip_missing": skip_missing}
    law = _recalibrate(past_forecast, past_y, components=components, key=key, **cases)
    return Recalibrated(forecast, law)
