"""A mean, a volatility process and an innovation, put together."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.missing import blank_rows, complete_rows, fill_forward, may_be_missing
from jaxscore._core.options import check_choice
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.inputs import as_inputs
from jaxscore.models.series import SeriesModel, blank_unknown
from jaxscore.models.statistics import observed_moments
from jaxscore.models.volatility import premium
from jaxscore.models.volatility.innovations import Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.process import Process
from jaxscore.models.volatility.regressors import Regressors, as_regressors, check_regressors

_FEWEST_DAYS = 20
# Keeps a targeted `omega` positive when the process is integrated.
_LEAST_REVERSION = 1e-12


def as_series(y: ArrayLike) -> Array:
    """Read one time series."""
    y = as_float(y, "y")
    if y.ndim != 1:
        raise ValueError(
            f"`y` must be one series, but it has shape {y.shape}; `fit_many` takes several."
        )
    return y


def check_length(y: np.ndarray, lags: int) -> None:
    """Raise unless `y` is long enough for a GARCH(1,1) with so many more `lags`."""
    if len(y) < (fewest := _FEWEST_DAYS + 2 * lags):
        raise ValueError(f"`y` is too short: it has {len(y)} values, and {fewest} are needed.")


class _State(NamedTuple):
    """What the past adds to the mean, and to the level, of each coming day."""

    mean: Array
    process: Array


@dataclass(frozen=True)
class VolatilityModel(SeriesModel):
    """y[t] = mean[t] + σ[t] z[t], from three parts that can each be replaced.

    `GARCH`, `EGARCH` and their like build the usual combinations.

    Args:
        mean: The conditional mean.
        process: The recursion for σ.
        innovation: The distribution of z.
        in_mean: As in `GARCH`, like `variance_targeting`.
    """

    mean: ARMA
    process: Process
    innovation: Innovation
    _: KW_ONLY
    in_mean: str | None = None
    variance_targeting: bool = False

    def __post_init__(self) -> None:
        if self.in_mean is not None:
            check_choice("in_mean", self.in_mean, tuple(premium.FORMS))
        if self.variance_targeting and not self.process._takes_target:
            raise ValueError(
                "`variance_targeting` is for GARCH and ComponentGARCH, whose `omega` gives the "
                f"mean variance; that of {type(self.process).__name__} does not."
            )

    def __str__(self) -> str:
        parts = [
            repr(self.process).replace("Process", "").removesuffix("()"),
            repr(self.mean),
            repr(self.innovation).replace("Innovation()", ""),
        ]
        parts += [f"{self.in_mean} in the mean"] * bool(self.in_mean)
        return ", ".join(parts + ["variance targeting"] * self.variance_targeting)

    @property
    def _has_feedback(self) -> bool:
        return self.process.has_feedback or self.in_mean is not None

    @property
    def _padding(self) -> Literal["copies", "gaps"]:
        # Copies spare the slower filter for gaps, but with feedback a long run of them overflows.
        return "gaps" if self._has_feedback else "copies"

    @property
    def _takes_returns(self) -> bool:
        return not self.mean.ar

    @property
    def _warm_up(self) -> int:
        return self.mean._warm_up

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        order = max(self.process.p, self.process.o, self.process.q, 1)
        check_length(y, order - 1 + self.mean.ar + self.mean.ma)
        in_variance = x.get("variance") if isinstance(x, Mapping) else None
        if self.process.is_positive and in_variance is not None and np.min(in_variance) < 0:
            raise ValueError(
                "Regressors in the variance must not be negative in this model; square them, "
                "or use EGARCH."
            )

    def _describe(self, y: Array, x: Any) -> PyTree:
        y, x = common_precision((y, as_regressors(x, len(y))))
        y, (in_mean, in_variance) = blank_rows(y, complete_rows(x, len(y))), fill_forward(x)
        # The start depends on the residuals at the current coefficients, so the sample is kept.
        stats = self.mean.describe(y, in_mean) | {"y": y}
        if in_mean is not None:
            stats["x"] = in_mean
        if in_variance is not None:
            if self.variance_targeting:
                raise ValueError("`variance_targeting` takes no regressors in the variance.")
            loc, scale = observed_moments(in_variance, y)
            stats |= {"variance_x_loc": loc, "variance_x_scale": jnp.hypot(loc, scale)}
        return stats

    def _guess(self, stats: PyTree) -> Coefficients:
        shape = {k: jnp.full_like(stats["scale"], v) for k, v in self.innovation.guess().items()}
        kappa = {"kappa": 0 * stats["scale"]} if self.in_mean else {}
        return self.mean.guess(stats) | kappa | self.process.guess(stats) | shape

    def _unconstrain(self, coefficients: Coefficients, stats: PyTree) -> PyTree:
        process = self.process.unconstrain(coefficients, stats)
        if self.variance_targeting:
            del process["omega"]
        if self.in_mean:
            mean = premium.unconstrain(self.in_mean, self.mean, coefficients, stats)
        else:
            mean = self.mean.unconstrain(coefficients, stats)
        innovation = self.innovation.unconstrain(coefficients)
        return {"mean": mean, "process": process, "innovation": innovation}

    def _usual_start(self, stats: PyTree) -> PyTree:
        return self._unconstrain(self._guess(stats), stats)

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """Starting `params` typical of daily returns, and the `stats`. `key` is not used."""
        stats = self._describe(as_series(y), x)
        return self._usual_start(stats), stats

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        if self.in_mean:
            mean = premium.constrain(self.in_mean, self.mean, params["mean"], stats)
        else:
            mean = self.mean.constrain(params["mean"], stats)
        shape = self.innovation.constrain(params["innovation"])
        if not self.variance_targeting:
            return mean | self.process.constrain(params["process"], stats) | shape
        any_omega = {"omega": jnp.ones_like(stats["scale"])}
        c = mean | self.process.constrain(params["process"] | any_omega, stats) | shape
        weights = self.process._expected_weights(c, self.innovation.downside_share(c))
        assert weights is not None
        reversion = jnp.maximum(1 - jnp.sum(weights), _LEAST_REVERSION)
        return c | {"omega": reversion * self._training_shocks(c, stats)[0]}

    def from_coefficients(
        self, coefficients: Mapping[str, ArrayLike], start_variance: ArrayLike
    ) -> tuple[PyTree, PyTree]:
        """The `params` and `stats` of textbook coefficients; see `Fit.from_coefficients`."""
        if self.variance_targeting:
            raise ValueError("`variance_targeting` needs data: drop it, and give `omega`.")
        given = {name: as_float(value, name) for name, value in coefficients.items()}
        given, variance = common_precision((given, as_float(start_variance, "start_variance")))
        if variance.shape or not 0 < variance < jnp.inf:
            raise ValueError(f"`start_variance` must be a positive number, not {variance}.")
        stats = {"loc": 0 * variance, "scale": jnp.sqrt(variance), "start_variance": variance}
        stats |= self.mean._unit_stats(np.size(given.get("mean_regressors", ())), variance)
        if "variance_regressors" in given:
            stats["variance_x_scale"] = jnp.ones_like(given["variance_regressors"].ravel())

        needed = jax.eval_shape(self._guess, stats)
        sizes, found = ({name: v.size for name, v in c.items()} for c in (needed, given))
        if sizes != found:
            raise ValueError(f"The model needs coefficients of sizes {sizes}, but got {found}.")
        given = {name: value.reshape(needed[name].shape) for name, value in given.items()}
        params = jax.jit(self._unconstrain)(given, stats)
        for name, reached in jax.jit(self.coefficients)(params, stats).items():
            slack = 1e-5 * (min(float(variance), 1) if name == "omega" else 1)
            if not np.allclose(reached, given[name], rtol=1e-4, atol=slack):
                raise ValueError(
                    f"`{name}` = {given[name]} is out of range, alone or with the others: the "
                    f"variance must stay positive and not explode. The nearest is {reached}."
                )
        return params, stats

    def means(self, coefficients: Coefficients, y: Array, x: Array | None) -> Array:
        """Each day's conditional mean: one number if it never changes."""
        return self._means(coefficients, {}, y, self.mean.baseline(coefficients, x))

    def _means(self, c: Coefficients, stats: PyTree, y: Array, baseline: Array | float) -> Array:
        return jnp.asarray(baseline + self.mean._memory(c, stats, y, baseline), y.dtype)

    def _baseline(self, c: Coefficients, x: Array | None, std: Array) -> Array | float:
        """The part of a day's mean that is not the memory of earlier days."""
        baseline = self.mean.baseline(c, x)
        return (
            baseline + c["kappa"] * premium.FORMS[self.in_mean](std) if self.in_mean else baseline
        )

    def _training_shocks(self, c: Coefficients, stats: PyTree) -> tuple[Array, Array]:
        """Their mean square, and the shocks. Any volatility in the mean is taken as constant."""
        observed = ~jnp.isnan(stats["y"])
        baseline = self._baseline(c, stats.get("x"), stats["scale"])
        y = jnp.where(observed, stats["y"], self.mean._stand_in(stats, baseline))
        shocks = y - self._means(c, stats, y, baseline)
        return jnp.mean(shocks**2, where=observed), jnp.where(observed, shocks, jnp.nan)

    def start(self, coefficients: Coefficients, stats: PyTree) -> Array:
        """The state of the volatility before the first day."""
        if "start_variance" in stats:
            return self.process.start(coefficients, stats["start_variance"], None)
        return self.process.start(coefficients, *self._training_shocks(coefficients, stats))

    def initial_state(self, coefficients: Coefficients, stats: PyTree) -> _State:
        level = self.start(coefficients, stats)
        return _State(self.mean._start(coefficients, stats, level.dtype), level)

    def _mean_and_level(
        self, coefficients: Coefficients, state: _State, x: Regressors
    ) -> tuple[Array, Array]:
        level = self.process.intercept(coefficients, x.variance) + state.process[..., 0]
        std = self.process.volatility(coefficients, level)
        return self._baseline(coefficients, x.mean, std) + state.mean[..., 0], level

    def _distribution(self, coefficients: Coefficients, mean: Array, level: Array) -> Forecast:
        std = self.process.volatility(coefficients, level)
        return self.innovation.distribution(coefficients, mean, std)

    def _advance(
        self, c: Coefficients, state: _State, mean: Array, level: Array, shock: Array, impact: Array
    ) -> _State:
        return _State(
            self.mean._step(c, state.mean, shock, mean - state.mean[0]),
            self.process.step(c, state.process, level, impact),
        )

    def predict(self, coefficients: Coefficients, state: _State, x: Regressors) -> Forecast:
        return self._distribution(coefficients, *self._mean_and_level(coefficients, state, x))

    def step(self, coefficients: Coefficients, state: _State, y: Array, x: Regressors) -> _State:
        mean, level = self._mean_and_level(coefficients, state, x)
        impact = self.process.impact(coefficients, y - mean, level)
        return self._advance(coefficients, state, mean, level, y - mean, impact)

    def skip(self, coefficients: Coefficients, state: _State, x: Regressors) -> _State:
        """The state after a gap, whose shock moves the mean and the variance by its average."""
        mean, level = self._mean_and_level(coefficients, state, x)
        downside_share = self.innovation.downside_share(coefficients)
        impact = self.process._gap_impact(coefficients, level, downside_share)
        return self._advance(coefficients, state, mean, level, 0 * level, impact)

    def apply(
        self,
        params: PyTree,
        stats: PyTree,
        y: ArrayLike,
        /,
        x: Any = None,
        *,
        has_gaps: bool | None = None,
    ) -> Forecast:
        """The forecast of each y[t], from the values before it.

        It gives what `step` would, with all the work that it can outside the loop over the days.
        Under `jit`, `has_gaps=False` promises that nothing is missing, which saves a little more.
        """
        has_gaps = may_be_missing((as_series(y), as_inputs(x))) if has_gaps is None else has_gaps
        c, stats, y, x = self._prepare(params, stats, y, x)
        if has_gaps or self.in_mean:
            return blank_unknown(self._apply_over_gaps(c, stats, y, x), x)
        means = self._means(c, stats, y, self.mean.baseline(c, x.mean))
        intercept = self.process.intercept(c, x.variance)
        levels = self.process.levels(c, self.start(c, stats), intercept, y - means)
        chex.assert_equal_shape([levels, y])
        return self._distribution(c, means, levels)

    def _apply_over_gaps(self, c: Coefficients, stats: PyTree, y: Array, x: Regressors) -> Forecast:
        if self._has_feedback or not (self.mean._has_gap_filter and self.process._has_gap_filter):
            return self.predict(c, self._filter(c, stats, y, x)[1], fill_forward(x))
        observed, x = complete_rows((y, x), len(y)), fill_forward(x)
        y = self.mean._fill_gaps(c, y, x.mean, observed)
        means = self.means(c, y, x.mean)
        levels = self.process._levels_over_gaps(
            c,
            self.start(c, stats),
            self.process.intercept(c, x.variance),
            y - means,
            observed,
            self.innovation.downside_share(c),
        )
        return self._distribution(c, means, levels)

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, Regressors]:
        y = as_series(y)
        x = as_regressors(x, len(y) + horizon)
        params, stats, y, x = common_precision((params, stats, y, x))
        coefficients = self.coefficients(params, stats)
        check_regressors(x, coefficients)
        return coefficients, stats, y, x

    # The innovations are the standardised shocks z, which spares each day a quantile.

    def _innovations(self, coefficients: Coefficients, key: Array, like: Array) -> Array:
        one = jnp.ones((), like.dtype)
        standard = self.innovation.distribution(coefficients, 0 * one, one)
        return standard.sample(seed=key, sample_shape=like.shape)

    def _residual(
        self, coefficients: Coefficients, state: _State, y: Array, x: Regressors, key: Array
    ) -> Array:
        mean, level = self._mean_and_level(coefficients, state, x)
        return (y - mean) / self.process.volatility(coefficients, level)

    def _outcome(
        self, coefficients: Coefficients, state: _State, innovation: Array, x: Regressors
    ) -> Array:
        mean, level = self._mean_and_level(coefficients, state, x)
        return mean + self.process.volatility(coefficients, level) * innovation


def process_of(model: Model) -> Process | None:
    """The volatility process that fitting `model` trains, if any."""
    trainee = model._trainee
    return trainee.process if isinstance(trainee, VolatilityModel) else None
