"""Post-processing of ensembles: from raw members to a calibrated distribution."""

import math
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.options import check_choice
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.derived.censored import Censored
from jaxscore.distributions.families.normal import Normal
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.families import FAMILIES, shape_of, start_shape
from jaxscore.models.statistics import observed_moments
from jaxscore.numerics.elementary import safe_sqrt

# A spread under this share of the mean one is taken for none at all.
_NEGLIGIBLE = 1e-3


def _mean_and_spread(members: ArrayLike | None) -> tuple[Array, Array]:
    """The mean and the sample standard deviation of each case's members."""
    if members is None:
        raise ValueError("Pass the ensemble's members as `x`, with one row a case.")
    members = common_precision(as_float(members, "x"))
    if members.ndim < 1 or members.shape[-1] < 2:
        raise ValueError(
            f"`x` must hold at least two members on its last axis, but has shape {members.shape}."
        )
    # Measuring from the first member makes the spread of equal members exactly zero.
    offsets = members - members[..., :1]
    return members[..., 0] + jnp.mean(offsets, -1), safe_sqrt(jnp.var(offsets, -1, ddof=1))


def _describe(y: ArrayLike, x: ArrayLike | None) -> tuple[Array, Array, Array, Array]:
    """`y`, the members' mean, their spread, and the least spread, which stands in for none."""
    y, (mean, spread) = common_precision((as_float(y, "y"), _mean_and_spread(x)))
    if y.ndim != 1 or mean.shape != y.shape:
        raise ValueError(
            f"`y` must hold one number a case, and `x` one row of members a case, but `y` has "
            f"shape {y.shape} and the rows of `x` have {mean.shape}."
        )
    observed = ~jnp.isnan(y)
    real = observed & (spread > _NEGLIGIBLE * jnp.mean(spread, where=observed))
    least = jnp.min(spread, where=real, initial=jnp.inf)
    least = jnp.where(jnp.any(real), least, observed_moments(y, y)[1])
    return y, mean, jnp.maximum(spread, least), least


@dataclass(frozen=True)
class EMOS(Model):
    """Ensemble model output statistics: a regression on the members' mean and spread.

    With m the mean of a case's members and s their sample standard deviation,
    loc = intercept + slope m, and log scale = log_scale_intercept + log_scale_slope log s, as in
    Jordan, Krüger and Lerch (2019). The inputs are the members, on the last axis. Members that
    all agree count as having the least spread seen in training.

    Args:
        dist: "normal", "logistic" or "t", which also learns one `df`, above 2.
        low: Censor the forecast here, so that the mass below becomes a point mass: 0 for rain.
        high: Likewise from above.

    Examples:
        >>> members = jax.random.normal(jax.random.key(0), (5000, 4))
        >>> y = 1 + 2 * members.mean(1) + 0.1 * jax.random.normal(jax.random.key(1), (5000,))
        >>> print(f"{js.fit(js.EMOS(), y, members).coefficients['slope']:.1f}")
        2.0
    """

    dist: str = "normal"
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        check_choice("dist", self.dist, tuple(FAMILIES))
        for name in ("low", "high"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not self.low < self.high:
            raise ValueError(f"`low` must be below `high`, but they are {self.low}, {self.high}.")

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        if y.min() < self.low or y.max() > self.high:
            raise ValueError(
                f"`y` runs from {y.min()} to {y.max()}, beyond the censoring limits {self.low} "
                f"and {self.high}."
            )

    def init(
        self,
        key: Array | None,
        y: ArrayLike,
        x: ArrayLike | None = None,
        *,
        weights: Array | None = None,
    ) -> tuple[PyTree, PyTree]:
        """The least-squares line with a constant scale, and the `stats`. `key` is not used."""
        y, mean, spread, least = _describe(y, x)
        moments = partial(observed_moments, y=y, weights=weights)
        (loc, _), (mean_loc, mean_scale) = moments(y), moments(mean)
        standard = (mean - mean_loc) / mean_scale
        slope = moments(standard * (y - loc))[0]
        scale = moments(y - loc - slope * standard)[1]
        stats = {
            "loc": loc,
            "scale": scale,
            "mean_loc": mean_loc,
            "mean_scale": mean_scale,
            "least_spread": least,
            "log_spread_loc": moments(jnp.log(spread))[0],
        }
        zero = jnp.zeros_like(loc)
        params = {"loc": zero, "slope": slope / scale, "log_scale": zero, "log_scale_slope": zero}
        return params | start_shape(self.dist, zero), stats

    @staticmethod
    def _lines(params: PyTree, stats: PyTree, mean: Array, spread: Array) -> tuple[Array, Array]:
        """The location and log scale. They are centred on the training data, for precision."""
        standard = (mean - stats["mean_loc"]) / stats["mean_scale"]
        loc = stats["loc"] + stats["scale"] * (params["loc"] + params["slope"] * standard)
        relative = params["log_scale_slope"] * (jnp.log(spread) - stats["log_spread_loc"])
        return loc, jnp.log(stats["scale"]) + params["log_scale"] + relative

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        one = jnp.ones_like(stats["scale"])
        intercept, log_scale_intercept = self._lines(params, stats, 0 * one, one)
        return {
            "intercept": intercept,
            "slope": params["slope"] * stats["scale"] / stats["mean_scale"],
            "log_scale_intercept": log_scale_intercept,
            "log_scale_slope": params["log_scale_slope"],
        } | shape_of(params)

    def apply(self, params: PyTree, stats: PyTree, x: ArrayLike, /) -> Forecast:
        """One forecast for each row of members."""
        params, stats, (mean, spread) = common_precision((params, stats, _mean_and_spread(x)))
        spread = jnp.maximum(spread, stats["least_spread"])
        loc, log_scale = self._lines(params, stats, mean, spread)
        forecast = FAMILIES[self.dist](loc=loc, scale=jnp.exp(log_scale), **shape_of(params))
        if math.isinf(self.low) and math.isinf(self.high):
            return forecast
        return Censored(forecast, self.low, self.high)


@dataclass(frozen=True)
class Inflation(Model):
    """A normal forecast around the ensemble mean, with the members' spread times one `factor`.

    From Gneiting and Raftery (2004), section 7. A factor above 1 means that the ensemble is too
    narrow. The inputs, and members that all agree, are treated as in `EMOS`.

    Examples:
        >>> members, y = [[-1, 0, 1], [4, 5, 6]], [2, 3]
        >>> print(f"{js.fit(js.Inflation(), y, members).coefficients['factor']:.3f}")
        2.000
    """

    def init(
        self, key: Array | None, y: ArrayLike, x: ArrayLike | None = None
    ) -> tuple[PyTree, PyTree]:
        """A factor of one, and the `stats`. `key` is not used."""
        least = _describe(y, x)[-1]
        return {"log_factor": jnp.zeros_like(least)}, {"least_spread": least}

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return {"factor": jnp.exp(params["log_factor"])}

    def apply(self, params: PyTree, stats: PyTree, x: ArrayLike, /) -> Normal:
        """One forecast for each row of members."""
        params, stats, (mean, spread) = common_precision((params, stats, _mean_and_spread(x)))
        factor = self.coefficients(params, stats)["factor"]
        return Normal(mean, factor * jnp.maximum(spread, stats["least_spread"]))
