"""One report that gathers the diagnostics and says what is wrong."""

import collections
import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxscore._core.arrays import ArrayLike
from jaxscore._core.axes import Axis, Shape, pooled_shape, spans_several_axes
from jaxscore._core.options import check_count, check_probability
from jaxscore._core.padding import draws_ignore_length, pad, size_class
from jaxscore._core.weights import as_weights
from jaxscore._xla import jit_arrays
from jaxscore.calibration import uniformity
from jaxscore.calibration.dependence import POWERS, ljung_box
from jaxscore.calibration.faults import Finding, Scores, dynamic_checks, shape_checks
from jaxscore.calibration.histograms import chi_squared
from jaxscore.calibration.intervals import coverage, hit_rate, widths
from jaxscore.calibration.levels import QuantileCases, at_levels, diagnose_levels
from jaxscore.calibration.likelihood_ratios import berkowitz, berkowitz_tail
from jaxscore.calibration.probit import within_finite_range
from jaxscore.calibration.result import TestResult, described
from jaxscore.calibration.sample import case_shape
from jaxscore.calibration.transform import logit_sample, score_sample
from jaxscore.calibration.verdict import Report
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import as_cases, in_size_class
from jaxscore.distributions.empirical.quantiles import Quantiles
from jaxscore.distributions.families.logistic import Logistic

_FEWEST_CASES = 10
_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
_INTERVALS = (0.5, 0.9, 0.99)


@jit_arrays
def _by_case(forecast: Forecast, y: Array, key: Array | None) -> tuple[Array, Array]:
    """All that depends on the family: the logits of the PIT, and the widths of the intervals."""
    logits = logit_sample(forecast, y, key, skip_missing=True).values
    alpha = jnp.asarray([1 - share for share in _INTERVALS], y.dtype)
    return logits, jax.vmap(partial(jnp.broadcast_to, shape=logits.shape))(widths(forecast, alpha))


@jit_arrays
def _measure(
    logits: ArrayLike, weights: ArrayLike | None, lags: int
) -> tuple[dict[str, Any], Array, Array, Array]:
    """The tests, hit rates, coverage and normal scores, compiled once for every family."""

    def run(diagnostic: Any, **options: Any) -> Any:
        return diagnostic(Logistic(0, 1), logits, skip_missing=True, weights=weights, **options)

    pearson = run(chi_squared)
    tests = {
        "anderson_darling": run(uniformity.anderson_darling),
        "anderson_darling_lower": run(uniformity.anderson_darling, tail="lower"),
        "anderson_darling_upper": run(uniformity.anderson_darling, tail="upper"),
        "kolmogorov_smirnov": run(uniformity.kolmogorov_smirnov),
        "kuiper": run(uniformity.kuiper),
        "cramer_von_mises": run(uniformity.cramer_von_mises),
        "watson": run(uniformity.watson),
        "chi_squared": TestResult(pearson.statistic, pearson.pvalue),
        "berkowitz_tail": run(berkowitz_tail),
    }
    if lags:
        tests["berkowitz"] = run(berkowitz)
        tests |= {f"ljung_box_power_{p}": run(ljung_box, power=p, lags=lags) for p in POWERS}
    return (
        # JAX would sort the keys of a dictionary.
        collections.OrderedDict(tests),
        run(hit_rate, level=_LEVELS),
        run(coverage, alpha=[1 - share for share in _INTERVALS]),
        within_finite_range(score_sample(*as_cases(Logistic(0, 1), logits), None, True).values),
    )


def _diagnose(scores: Scores, uniform_pvalue: float, lags: int, alpha: float) -> list[Finding]:
    dynamics = list(dynamic_checks(scores, lags)) if lags else []
    # Bonferroni's bound over these, the four checks of shape, and A².
    threshold = alpha / (len(dynamics) + 5)
    dynamics = [finding for finding in dynamics if finding.pvalue < threshold]
    shapes = [f for f in shape_checks(scores, dependent=bool(dynamics)) if f.pvalue < threshold]
    if shapes or dynamics or uniform_pvalue >= threshold:
        return shapes + dynamics
    explanation = "The PIT values are not uniform, in no simple way; see their histogram."
    return [Finding("wrong shape", explanation, uniform_pvalue)]


def _observed_times(
    logits: np.ndarray, y: np.ndarray, counted: np.ndarray, skip_missing: bool
) -> np.ndarray:
    """Which of the `counted` cases are observed, refusing any series that cannot be judged."""
    missing = np.isnan(y) & counted
    if missing.any() and not skip_missing:
        raise ValueError(
            f"`y` is NaN in {missing.sum()} of {missing.size} cases, first at index "
            f"{missing.argmax()}. Pass `skip_missing=True` to judge the rest."
        )
    if (invalid := np.isnan(logits) & counted & ~missing).any():
        raise ValueError(
            f"The forecast has NaN or invalid parameters in {invalid.sum()} of {invalid.size} "
            f"cases, first at index {invalid.argmax()}."
        )
    times = np.flatnonzero(counted & ~missing)
    if times.size < _FEWEST_CASES:
        raise ValueError(f"A report needs {_FEWEST_CASES} observed cases, but has {times.size}.")
    return times


def _effective(weights: np.ndarray) -> np.ndarray:
    """Positive weights, scaled to sum to their effective size, which must be enough."""
    weights = weights / weights.max()
    weights *= weights.sum() / (weights @ weights)
    if weights.sum() < _FEWEST_CASES:
        raise ValueError(
            f"A report needs {_FEWEST_CASES} cases, but `weights` are so uneven that the "
            f"{weights.size} are worth {weights.sum():.1f}."
        )
    return weights


def _flat(array: ArrayLike, shape: Shape) -> np.ndarray:
    return np.broadcast_to(np.asarray(array, float), shape).ravel()


def report(
    forecast: ForecastLike,
    y: ArrayLike,
    *,
    alpha: float = 0.05,
    lags: int = 20,
    key: Array | None = None,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Report:
    """Run the diagnostics on one series, and say in plain words what is wrong.

    The findings come from the mean, variance, skewness and tail weight of the normal scores
    Φ⁻¹(z), and from their serial dependence. Each check allows for the other faults, so that thin
    tails, say, are not also reported as too narrow a forecast. It cannot be used under `jit`.

    `Quantiles` are judged by the hit rates at their own levels, since the lines between them are
    no claim of the forecaster's. The other tests are of a PIT drawn between those levels.

    Args:
        forecast: Any univariate forecast; for a time series, one-step forecasts in time order.
        y: The observations.
        alpha: About how often a calibrated forecast gets any finding.
        lags: The longest lag to check, which is cut to a tenth of the cases. Use 0 where their
            order means nothing.
        key: Randomises the PIT of a forecast with point masses.
        skip_missing: Leave out cases whose `y` is NaN. Otherwise they raise an error, as an
            invalid forecast always does.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, or None to pool all of them. Pooled cases have no order, so
            their dynamics are not checked.

    Returns:
        The findings and the numbers behind them.

    Examples:
        >>> y = js.Normal(0, 2).sample(seed=0, sample_shape=500)
        >>> js.calibration.report(js.Normal(0, 1), y).faults
        ('too narrow',)
    """
    check_probability("alpha", alpha)
    check_count("lags", lags, least=0)
    forecast, observed = as_cases(forecast, y)
    shape = case_shape(forecast, observed)
    if not shape or math.prod(pooled_shape(shape, axis)[:-1]) != 1:
        raise ValueError(
            f"A report is of one series, but the cases have shape {shape}. Select one series, or "
            "pool them with `axis=None`."
        )
    weights = as_weights(weights, shape, axis, y)
    hits, by_levels = None, isinstance(forecast, Quantiles) and forecast.levels.ndim == 1
    key = jax.random.key(0) if by_levels and key is None else key
    by_case = partial(_by_case, key=key)
    if len(shape) == 1 and draws_ignore_length(key):
        by_case = partial(in_size_class, by_case)
    logits, interval_widths = (np.array(part) for part in by_case(forecast, observed))
    logits = logits.ravel()
    given = _flat(1.0 if weights is None else weights, shape)
    times = _observed_times(logits, _flat(observed, shape), given > 0, skip_missing)
    effective = _effective(given[times])
    logits[given == 0] = np.nan
    if by_levels:
        cases = QuantileCases.of(forecast, observed).take(times)
        hits, logits[times] = cases.hits(effective), special.logit(cases.pit(key))

    lags = 0 if spans_several_axes(shape, axis) else min(lags, int(effective.sum()) // 10)
    spare = size_class(logits.size) - logits.size
    padded = pad(logits, spare, fill=np.nan), None if weights is None else pad(given, spare)
    tests, rates, covered, normal = jax.device_get(_measure(*padded, lags))
    size = None if weights is None else float(effective.sum())
    counts = {"cases": times.size} | ({} if size is None else {"effective_size": size})
    tests = {
        name: described(TestResult(*(x.item() for x in test)), name, counts)
        for name, test in tests.items()
    }
    scores = Scores(normal[times].astype(float), times, effective)
    if hits is None:
        findings = _diagnose(scores, float(tests["anderson_darling"].pvalue), lags, alpha)
    else:
        findings = diagnose_levels(scores, hits, lags, alpha)
    if impossible := np.isinf(logits).sum():
        explanation = f"The forecasts left no room for {impossible} of the outcomes."
        # They make A² infinite, which then says nothing of the shape.
        others = [finding for finding in findings if finding.fault != "wrong shape"]
        findings = [Finding("impossible outcomes", explanation, 0.0), *others]
    mean_widths = scores.mean(interval_widths.reshape(len(_INTERVALS), -1)[:, times])
    result = Report(
        size=times.size,
        missing=int(np.sum(given > 0)) - times.size,
        alpha=alpha,
        findings=tuple(findings),
        tests=tests,
        hit_rates=dict(zip(_LEVELS, rates.tolist(), strict=True)),
        coverage=dict(zip(_INTERVALS, covered.tolist(), strict=True)),
        sharpness=dict(zip(_INTERVALS, mean_widths.tolist(), strict=True)),
        effective_size=size,
    )
    return result if hits is None else at_levels(result, hits)
