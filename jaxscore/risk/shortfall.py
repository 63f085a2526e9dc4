"""Tests of whether the losses beyond the Value-at-Risk are as large as was forecast."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, common_precision
from jaxscore._core.axes import pooled
from jaxscore._core.options import check_count, check_probability
from jaxscore._xla import jit_arrays
from jaxscore.calibration.dependence import lagged_sums
from jaxscore.calibration.result import TestResult, bonferroni, described
from jaxscore.calibration.transform import pit
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.points import as_point
from jaxscore.numerics.special import normal
from jaxscore.risk.hits import counted, paired
from jaxscore.risk.measures import risk_measures
from jaxscore.risk.overlap import check_days, sub_series, title, warn_of_overlap

_DRAWS = 5000
# Each day's tail is simulated from one quantile in each of this many equal shares of it.
_STRATA = 16


def acerbi_szekely(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    conditional: bool = False,
    horizon: int = 1,
    axis: int = -1,
    key: Array | None = None,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether the expected shortfall is too small.

    Z = 1 + Σ y 1{y < -VaR} / (ES n level), the second test of Acerbi and Székely (2014), is zero
    on average, and negative if breaches are too many or too deep. Its p-value comes from 5000
    histories that are drawn from the forecasts.

    Args:
        forecast: A forecast of returns, whose expected shortfall is positive.
        y: The returns, in time order.
        level: The probability of the lower tail, such as 0.025.
        conditional: Their first test, which divides by the number of breaches in place of
            n level, and so judges only their depth. It is zero if there is none.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
        key: The randomness of the simulation; by default, a fixed key.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        Z and its one-sided p-value.

    Examples:
        >>> y = jnp.zeros(250).at[::25].set(-4)
        >>> test = js.risk.acerbi_szekely(js.Normal(0, 1), y, level=0.025)
        >>> print(f"{test.statistic:.3f}", test.pvalue < 0.01)
        -1.738 True
    """
    name = f"Acerbi-Székely test Z{1 if conditional else 2}"
    given = _whole(forecast, name), y, level, horizon, axis, key, skip_missing
    return _backtest(name, _acerbi_szekely, *given, conditional=conditional)


def mcneil_frey(
    forecast: ForecastLike | tuple[ArrayLike, ArrayLike],
    y: ArrayLike,
    *,
    level: float,
    horizon: int = 1,
    axis: int = -1,
    key: Array | None = None,
    skip_missing: bool = False,
) -> TestResult:
    """Test whether the losses on the days of a breach exceed the expected shortfall on average.

    It is the t statistic of the residuals (-y - ES) / (ES - VaR) on those days, with a p-value
    from 5000 bootstrap samples, from McNeil and Frey (2000). They divide by the volatility, which
    gives the same statistic where the forecast's shape is constant. With under two breaches there
    is nothing to test: the statistic is 0 and the p-value 1.

    Args:
        forecast: A forecast of returns, or a tuple of Value-at-Risk and expected shortfall.
        y: The returns, in time order.
        level: The probability of the lower tail, such as 0.025.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
        key: The randomness of the bootstrap; by default, a fixed key.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        t and its one-sided p-value.

    Examples:
        >>> test = js.risk.mcneil_frey((2.0, 2.5), [0, -3, 1, -4, -5, 0], level=0.025)
        >>> print(f"{test.statistic:.3f}")
        2.598
    """
    name = "McNeil-Frey test"
    forecast = forecast if isinstance(forecast, tuple) else _whole(forecast, name)
    return _backtest(name, _mcneil_frey, forecast, y, level, horizon, axis, key, skip_missing)


def du_escanciano(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    level: float,
    conditional: bool = False,
    lags: int = 5,
    horizon: int = 1,
    axis: int = -1,
    key: Array | None = None,
    skip_missing: bool = False,
) -> TestResult:
    """Test the Value-at-Risk at all the levels that the expected shortfall averages.

    The cumulative violation H = max(1 - PIT / level, 0) should have mean level / 2. Then
    U = √n (mean H - level / 2) / √(level (1/3 - level/4)) is standard normal, from Du and
    Escanciano (2017). It is positive if the risk is understated.

    Args:
        forecast: A forecast of returns.
        y: The returns, in time order.
        level: The probability of the lower tail, such as 0.025.
        conditional: Test instead whether violations cluster, by C = n Σ r[k]² over the
            autocorrelations of H - level / 2. The χ² limit of C needs very many breaches, so its
            p-value comes from 5000 histories of uniform PIT values.
        lags: The longest lag of that test.
        horizon: How many days each forecast spans or looks ahead, to allow for their overlap.
        axis: The axis of time.
        key: The randomness of that simulation and of the PIT at point masses; by default, a
            fixed key.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they make the result NaN.

    Returns:
        U and its two-sided p-value, or C and its p-value.

    Examples:
        >>> y = jnp.zeros(250).at[::25].set(-4)
        >>> print(f"{js.risk.du_escanciano(js.Normal(0, 1), y, level=0.025).statistic:.3f}")
        4.800
    """
    check_count("lags", lags)
    name = f"Du-Escanciano test{' of independence' if conditional else ''}"
    given = _whole(forecast, name), y, level, horizon, axis, key, skip_missing
    if conditional:
        return _backtest(name, _clustered_violations, *given, lags=lags)
    return _backtest(name, _mean_violation, *given)


def _whole(forecast: ForecastLike, name: str) -> Forecast:
    if isinstance(forecast, tuple) or as_point(forecast) is not None:
        raise TypeError(
            f"The {name} needs a forecast of the returns, not an array. Arrays of Value-at-Risk "
            "and shortfall are tested by `js.risk.mcneil_frey((var, es), y, level=)`."
        )
    return as_univariate(forecast)


class _Days(NamedTuple):
    """What the tests are given. The arrays have sub-series and days on their last two axes."""

    var: Array
    shortfall: Array
    y: Array
    present: Array
    level: float
    #: Arranges one value a case in the same way.
    arrange: Callable[[Array], Array]
    #: The forecast and the returns as the user arranged them.
    given: tuple[Any, Array]

    def total(self, terms: Array) -> Array:
        """Sum one term a day over the days that count."""
        return jnp.sum(jnp.where(self.present, terms, 0.0), -1)

    @property
    def size(self) -> Array:
        """How many days count."""
        return self.total(jnp.ones(self.present.shape, self.y.dtype))


def _backtest(
    name: str,
    formula: Callable[..., TestResult],
    forecast: Any,
    y: ArrayLike,
    level: float,
    horizon: int,
    axis: int,
    key: Array | None,
    skip_missing: bool,
    **options: Any,
) -> TestResult:
    check_probability("level", level)
    var, shortfall = risk_measures(forecast, level)
    var, returns = paired(var, y, level)
    labels = check_days(name, returns.shape, y, axis, horizon, 2 * options.get("lags", 0) + 2)
    warn_of_overlap(forecast, returns, axis, horizon)
    whole = None if isinstance(forecast, tuple) else forecast
    settings = float(level), horizon, axis, bool(skip_missing)
    result, counts = _joined(formula, whole, var, shortfall, returns, key, *settings, **options)
    return described(result, title(name, level, horizon), counts, labels)


@jit_arrays
def _joined(
    formula: Callable[..., TestResult],
    forecast: Forecast | None,
    var: Array,
    shortfall: Array,
    y: Array,
    key: Array | None,
    level: float,
    horizon: int,
    axis: int,
    skip_missing: bool,
    **options: Any,
) -> tuple[TestResult, dict[str, Array]]:
    forecast, var, shortfall, y = common_precision((forecast, var, shortfall, y))
    key = jax.random.key(0) if key is None else key

    def arrange(values: Array) -> Array:
        return sub_series(pooled(jnp.broadcast_to(values, y.shape), axis), horizon)

    present = sub_series(jnp.ones(y.shape[axis], bool), horizon, False)
    if skip_missing:
        present = ~jnp.isnan(arrange(y))
    days = _Days(
        arrange(var), arrange(shortfall), arrange(y), present, level, arrange, (forecast, y)
    )
    unknown = jnp.isnan(days.var + days.shortfall) | jnp.isnan(days.y)
    spoilt = jnp.any(unknown & present, -1) | (days.size == 0)
    tests = (jnp.where(spoilt, jnp.nan, part) for part in formula(days, key, **options))
    return bonferroni(TestResult(*tests)), counted(pooled(var, axis), pooled(y, axis), level)


def _tail_share(observed: Array, simulated: Array) -> Array:
    """The Monte Carlo p-value, from statistics drawn under the null on the first axis."""
    # Histories with no breach tie, but for rounding.
    bar = observed * (1 - jnp.sign(observed) * jnp.finfo(observed.dtype).eps ** 0.5)
    count = jnp.sum(jax.vmap(lambda draw: draw >= bar)(simulated), 0, observed.dtype)
    return jnp.where(jnp.isnan(observed), jnp.nan, (1 + count) / (1 + len(simulated)))


def _simulate(statistic: Callable[[Array], Array], days: _Days, key: Array) -> Array:
    """The `statistic` of each of many histories of uniform PIT values."""

    def history(key: Array) -> Array:
        return statistic(jax.random.uniform(key, days.y.shape[-2:], days.y.dtype))

    return lax.map(history, jax.random.split(key, _DRAWS), batch_size=50)


def _acerbi_szekely(days: _Days, key: Array, *, conditional: bool) -> TestResult:
    (forecast, y), (table_key, history_key) = days.given, jax.random.split(key)
    shortfall = jnp.where(days.shortfall > 0, days.shortfall, jnp.nan)

    def statistic(returns: Array) -> Array:
        breached = returns < -days.var
        depth = days.total(jnp.where(breached, returns, 0.0) / shortfall)
        if not conditional:
            return 1 + depth / (days.size * days.level)
        count = days.total(breached.astype(depth.dtype))
        return jnp.where(count > 0, 1 + depth / count, depth)

    # A quantile costs far more than a look-up, so each day's tail is tabulated once.
    offsets = jax.random.uniform(table_key, (_STRATA, *y.shape), y.dtype)
    shares = (lax.broadcasted_iota(y.dtype, offsets.shape, 0) + 1 - offsets) / _STRATA
    table = jax.vmap(days.arrange)(forecast.quantile(days.level * shares))

    def simulated(u: Array) -> Array:
        stratum = jnp.broadcast_to((u * (_STRATA / days.level)).astype(int), days.y.shape)
        return statistic(
            jnp.take_along_axis(table, stratum[None], 0, mode="fill", fill_value=jnp.inf)[0]
        )

    observed = statistic(days.y)
    return TestResult(observed, _tail_share(-observed, -_simulate(simulated, days, history_key)))


def _mcneil_frey(days: _Days, key: Array) -> TestResult:
    breached = days.y < -days.var
    excess = jnp.where(days.shortfall > days.var, days.shortfall - days.var, jnp.nan)
    residuals = jnp.where(breached, (-days.y - days.shortfall) / excess, 0.0)
    count = jnp.sum(breached, -1)
    n = count.astype(residuals.dtype)
    mean = jnp.sum(residuals, -1) / n
    # The bootstrap resamples residuals of mean zero, which are moved to the front.
    centred = jnp.where(breached, residuals - mean[..., None], 0.0)
    centred = jnp.take_along_axis(centred, jnp.argsort(~breached, -1), -1)

    def add_draw(i: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        u = jax.random.uniform(jax.random.fold_in(key, i), (_DRAWS,), n.dtype)
        picks = (jnp.broadcast_to(u, sums[0].shape) * n[..., None]).astype(int)
        drawn = jnp.where((i < count)[..., None], jnp.take_along_axis(centred, picks, -1), 0.0)
        return sums[0] + drawn, sums[1] + drawn**2

    zeros = jnp.zeros((*n.shape, _DRAWS), n.dtype)
    totals, squares = lax.fori_loop(0, jnp.max(count), add_draw, (zeros, zeros))

    def studentised(mean: Array, squared_deviations: Array, n: Array) -> Array:
        return mean / jnp.sqrt(jnp.maximum(squared_deviations, 0.0) / (n * (n - 1)))

    means = totals / n[..., None]
    simulated = studentised(means, squares - totals * means, n[..., None])
    observed = studentised(mean, jnp.sum(centred**2, -1), n)
    # Identical residuals have no spread to resample, and so are no evidence.
    testable = (count > 1) & ~jnp.isinf(observed)
    pvalue = _tail_share(observed, jnp.moveaxis(simulated, -1, 0))
    return TestResult(jnp.where(count > 1, observed, 0.0), jnp.where(testable, pvalue, 1.0))


def _centred_violations(u: Array, level: float) -> Array:
    """H - level / 2, for the PIT values `u`."""
    return jnp.maximum(1 - u / level, 0.0) - level / 2


def _mean_violation(days: _Days, key: Array) -> TestResult:
    violations = _centred_violations(days.arrange(pit(*days.given, key=key)), days.level)
    variance = days.level * (1 / 3 - days.level / 4)
    statistic = days.total(violations) / jnp.sqrt(days.size * variance)
    return TestResult(statistic, 2 * normal.cdf(-jnp.abs(statistic)))


def _clustered_violations(days: _Days, key: Array, *, lags: int) -> TestResult:
    pairs = jnp.maximum(lagged_sums(days.present.astype(days.y.dtype), lags), 1.0)

    def statistic(u: Array) -> Array:
        h = jnp.where(days.present, _centred_violations(u, days.level), 0.0)
        variance = jnp.sum(h**2, -1) / days.size
        return days.size * jnp.sum((lagged_sums(h, lags) / pairs) ** 2, -1) / variance**2

    pit_key, history_key = jax.random.split(key)
    observed = statistic(days.arrange(pit(*days.given, key=pit_key)))
    return TestResult(observed, _tail_share(observed, _simulate(statistic, days, history_key)))
