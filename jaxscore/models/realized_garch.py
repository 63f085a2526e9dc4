"""Hansen, Huang and Shek's GARCH, driven by a realized measure of each day's variance."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.missing import fill_forward
from jaxscore._core.options import check_choice, check_count
from jaxscore.distributions.base import Forecast
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.series import SeriesModel, has_begun
from jaxscore.models.statistics import observed_moments
from jaxscore.models.volatility import realized
from jaxscore.models.volatility.innovations import INNOVATIONS, Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import as_series, check_length


class _Measures(NamedTuple):
    """The realized measures, with a one wherever a day's is not `known`."""

    value: Array
    known: Array


def _as_measures(x: Any, days: int) -> Array:
    """One measure a day, and NaN for any that is not positive."""
    if x is None or isinstance(x, Mapping):
        raise ValueError("RealizedGARCH needs each day's realized measure, as the array `x`.")
    x = as_float(x, "x")
    if x.shape not in ((days,), (days, 1)):
        raise ValueError(
            f"`x` has shape {x.shape}, but must hold the realized measure of each of the {days} "
            "days of `y`, not lagged. The days to be forecast need none."
        )
    return jnp.where(x > 0, x, jnp.nan).ravel()


@dataclass(frozen=True)
class RealizedGARCH(SeriesModel):
    """The log-linear Realized GARCH of Hansen, Huang and Shek (2012). With y = mu + σz,

    log σ²[t] = omega + Σ alpha[i] log x[t-i] + Σ beta[i] log σ²[t-i],
    log x[t] = xi + delta log σ²[t] + eta[0] z[t] + eta[1] (z[t]² - 1) + u[t].

    Pass the realized measures as `x`, each beside the return of its own day: the model lags them.
    The second equation, whose u is normal with deviation `sigma_u`, stands in for the measures
    that are missing or yet to come.

    Args:
        p: The number of lagged measures (`alpha`).
        q: The number of lagged variances (`beta`).
        dist: "normal", "t", "skewt", "ged", or an `Innovation` of your own.
        mean: "constant" estimates `mu`; "zero" leaves it out.
        joint: With the log score, maximise the likelihood of the returns and the log measures
            together. Otherwise, and with any other score, only the returns are scored, and the
            second equation follows by least squares.
    """

    p: int = 1
    q: int = 1
    dist: str | Innovation = "normal"
    _: KW_ONLY
    mean: str = "constant"
    joint: bool = True

    def __post_init__(self) -> None:
        check_count("p", self.p, 1)
        check_count("q", self.q, 0)
        check_choice("mean", self.mean, ("constant", "zero"))
        if not isinstance(self.dist, Innovation):
            check_choice("dist", self.dist, tuple(INNOVATIONS))

    def __str__(self) -> str:
        scored = "returns and log measures" if self.joint else "returns"
        orders = f"RealizedGARCH(p={self.p}, q={self.q})"
        return f"{orders}, {self.mean} mean, {self.dist} errors, scored on the {scored}"

    @property
    def _mean(self) -> ARMA:
        return ARMA(constant=self.mean == "constant")

    @property
    def _process(self) -> realized.RealizedProcess:
        return realized.RealizedProcess(self.p, 0, self.q)

    @property
    def _innovation(self) -> Innovation:
        return self.dist if isinstance(self.dist, Innovation) else INNOVATIONS[self.dist]

    def _as_trained(self, by_likelihood: bool) -> Self:
        # A sum of two scores in different units would depend on those of the data.
        return replace(self, joint=self.joint and by_likelihood)

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        check_length(y, max(self.p, self.q) - 1)
        if not isinstance(x, np.ndarray):
            return
        if (count := np.sum(x <= 0)) > 0:
            raise ValueError(
                f"Realized measures must be positive, but {count} in `x` are not. Pass variances "
                "rather than their logs; make missing ones NaN, and pass `skip_missing=True`."
            )
        if np.ptp(x) == 0:
            raise ValueError(f"The realized measures do not vary: every one is {x.flat[0]}.")

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """Starting `params` typical of daily returns, and the `stats`. `key` is not used."""
        y = as_series(y)
        y, x = common_precision((y, _as_measures(x, len(y))))
        y, x = jnp.where(jnp.isnan(y + x), jnp.nan, jnp.stack([y, x]))
        loc, scale = observed_moments(jnp.log(x), y)
        stats = self._mean.describe(y, None) | {"y": y, "measures": x}
        stats |= {"measure_loc": loc, "measure_scale": scale}
        shape = {name: jnp.full_like(loc, v) for name, v in self._innovation.guess().items()}
        params = {
            "mean": self._mean.unconstrain(self._mean.guess(stats), stats),
            "process": self._process.unconstrain(self._process.guess(stats), stats),
            "innovation": self._innovation.unconstrain(shape),
        }
        return params | {
            "measurement": realized.measurement_start(loc) if self.joint else {}
        }, stats

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        """Those that are trained, which include the measures' equation if the fit is `joint`."""
        return (
            self._mean.constrain(params["mean"], stats)
            | self._process.constrain(params["process"], stats)
            | self._innovation.constrain(params["innovation"])
            | (realized.constrain_measurement(params["measurement"], stats) if self.joint else {})
        )

    def _all_coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        c = self.coefficients(params, stats)
        if self.joint:
            return c
        y, measures = fill_forward((stats["y"], stats["measures"]))
        levels = self._process.levels(c, self.initial_state(c, stats), c["omega"], measures)
        z = self._standardised(c, levels, y)
        return c | realized.regress_measurement(levels, z, measures, ~jnp.isnan(stats["y"]))

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, _Measures]:
        y = as_series(y)
        measures = y if x is None and not len(y) else _as_measures(x, len(y))
        params, stats, y, measures = common_precision((params, stats, y, measures))
        if len(y):  # The filter begins with the first day that has both.
            y = jnp.where(has_begun(~jnp.isnan(y + measures)), y, jnp.nan)
        measures = jnp.pad(measures, (0, horizon), constant_values=jnp.nan)
        x = _Measures(jnp.nan_to_num(measures, nan=1.0), ~jnp.isnan(measures))
        return self._all_coefficients(params, stats), stats, y, x

    def _standardised(self, c: Coefficients, level: Array, y: Array) -> Array:
        return (y - c.get("mu", 0.0)) / self._process.volatility(c, level)

    def _distribution(self, c: Coefficients, level: Array) -> Forecast:
        mean = jnp.asarray(c.get("mu", 0.0), level.dtype)
        return self._innovation.distribution(c, mean, self._process.volatility(c, level))

    def initial_state(self, coefficients: Coefficients, stats: PyTree) -> Array:
        """Before the first day, the variance and the measure are at their training means."""
        variance = stats["scale"] ** 2 + (stats["loc"] - coefficients.get("mu", 0.0)) ** 2
        return self._process.start(coefficients, variance, stats["measures"])

    def predict(self, coefficients: Coefficients, state: Array, x: _Measures) -> Forecast:
        return self._distribution(coefficients, coefficients["omega"] + state[0])

    def step(self, coefficients: Coefficients, state: Array, y: Array, x: _Measures) -> Array:
        c, process, level = coefficients, self._process, coefficients["omega"] + state[0]
        measured = process.step(c, state, level, process.impact(c, x.value, level))
        return jnp.where(x.known, measured, self.skip(c, state, x))

    def skip(self, coefficients: Coefficients, state: Array, x: _Measures) -> Array:
        """The state after a day without a return or a measure, whose log is taken at its mean."""
        c, process, level = coefficients, self._process, coefficients["omega"] + state[0]
        return process.step(c, state, level, process._gap_impact(c, level, 0.5))

    def _revealed(
        self, coefficients: Coefficients, state: Array, y: Array, x: _Measures, key: Array
    ) -> _Measures:
        level = coefficients["omega"] + state[0]
        law = realized.log_measure(coefficients, level, self._standardised(coefficients, level, y))
        noise = jax.random.normal(key, dtype=level.dtype)
        return _Measures(jnp.exp(law.loc + law.scale * noise), jnp.asarray(True))

    def _levels(self, c: Coefficients, stats: PyTree, y: Array, x: _Measures) -> Array:
        start, observed = self.initial_state(c, stats), x.known & ~jnp.isnan(y)
        return self._process._levels_over_gaps(c, start, c["omega"], x.value, observed, 0.5)

    def apply(self, params: PyTree, stats: PyTree, y: ArrayLike, /, x: Any = None) -> Forecast:
        """The forecast of each y[t], from the measures before day t."""
        c, stats, y, x = self._prepare(params, stats, y, x)
        return self._distribution(c, self._levels(c, stats, y, x))

    def _auxiliary_losses(self, params: PyTree, stats: PyTree, y: Array, x: Any) -> Array | None:
        """The log score of each day's log measure, given its return."""
        if not self.joint:
            return None
        c, stats, y, x = self._prepare(params, stats, y, x)
        levels = self._levels(c, stats, y, x)
        law = realized.log_measure(c, levels, self._standardised(c, levels, jnp.nan_to_num(y)))
        return -law.log_prob(jnp.log(x.value))
