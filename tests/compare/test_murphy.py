"""Elementary scores against their mixtures, the `scores` package and SciPy's expectile."""

import distrax
import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scores.continuous import murphy_score

import jaxscore as js

murphy = js.compare.murphy
RNG = np.random.default_rng(0)
# Rounded, so that forecasts, outcomes and thresholds tie.
X, Y = RNG.normal(size=(2, 3, 40)).round(1)
P, HAPPENED = RNG.random(40).round(1), RNG.random(40) < 0.4
THRESHOLDS = np.arange(-30, 31) / 10


def integral(x, y, weight=lambda threshold: 1.0, **options):
    """The midpoint rule is exact, since the curve is linear between forecasts and outcomes."""
    knots = np.unique([x, y])
    middles = (knots[1:] + knots[:-1]) / 2
    return np.sum(murphy(x, y, middles, **options) * weight(middles) * np.diff(knots))


@pytest.mark.slow
def test_the_integrals_are_the_quantile_squared_error_and_brier_scores():
    x, y = X[0], Y[0]
    pinball = js.quantile_score(x, y, level=0.2).mean()
    assert_allclose(integral(x, y, functional="quantile", level=0.2), pinball, rtol=1e-12)
    assert_allclose(4 * integral(x, y), np.mean((x - y) ** 2), rtol=1e-12)
    brier = js.brier_score(P, HAPPENED).mean()
    assert_allclose(2 * integral(P, HAPPENED, functional="probability"), brier, rtol=1e-12)


def test_another_weight_on_the_thresholds_gives_another_consistent_score():
    x, y = X[0] + 5, Y[0] + 5
    score = js.quantile_score(x, y, level=0.2, transform=jax.numpy.square).mean()
    assert_allclose(integral(x, y, lambda t: 2 * t, functional="quantile", level=0.2), score)


@pytest.mark.parametrize("functional", ["quantile", "expectile"])
def test_agreement_with_the_scores_package(functional):
    y = np.where(np.arange(40) == 3, np.nan, Y)
    arrays = (xr.DataArray(each, dims=("site", "time")) for each in (X, y))
    theirs = murphy_score(
        *arrays, list(THRESHOLDS), functional=functional, alpha=0.3, reduce_dims="time"
    )
    ours = murphy(
        X, y, theirs.theta.to_series(), functional=functional, level=0.3, skip_missing=True
    )
    assert_allclose(ours, theirs["total"].transpose("site", "theta"), rtol=0, atol=1e-12)


@pytest.mark.slow
def test_a_distribution_gives_its_own_functional():
    def normal_excess(x):
        below = x * stats.norm.cdf(x) + stats.norm.pdf(x)
        return 0.99 * (below - x) - 0.01 * below

    members = np.random.default_rng(1).gamma(1, size=(40, 7))
    cases = [
        (js.Normal(X[0], 2), X[0] + 2 * optimize.brentq(normal_excess, 0, 5), "expectile", 0.99),
        (js.Ensemble(members), [stats.expectile(row, 0.1) for row in members], "expectile", 0.1),
        (js.Normal(X[0], 2), stats.norm.ppf(0.9, X[0], 2), "quantile", 0.9),
        (js.Ensemble(members), members.mean(-1), "mean", 0.5),
        (distrax.Bernoulli(X[0]), stats.logistic.cdf(X[0]), "probability", 0.5),
    ]
    for forecast, point, functional, level in cases:
        # Thresholds on both sides of each value pin it down.
        near = np.add.outer([-1e-8, 1e-8], point)
        ours, expected = (
            murphy(each, HAPPENED, near, functional=functional, level=level)
            for each in (forecast, np.array(point))
        )
        assert ours.shape == (2, 40)
        assert_allclose(ours, expected, atol=1e-12)


def test_weights_count_as_repeats_and_axes_pool():
    repeats = np.array([2, 0, 1])
    weighted = murphy(X.T, Y.T, THRESHOLDS, weights=repeats, axis=None)
    repeated = (np.repeat(each, repeats, 0).ravel() for each in (X, Y))
    assert_allclose(weighted, murphy(*repeated, THRESHOLDS), atol=1e-15)
    assert_allclose(murphy(X.T, Y.T, THRESHOLDS, axis=0), murphy(X, Y, THRESHOLDS), atol=1e-15)


def test_missing_outcomes_and_invalid_forecasts_never_pass_for_a_low_score():
    x, y = X.astype(np.float32), Y.astype(np.float32)
    y[1, 0], x[2, 0] = np.nan, np.nan
    strict, skipped = (murphy(x, y, [0.0, 9.0], skip_missing=skip) for skip in (False, True))
    assert strict.dtype == np.float32
    assert np.isnan(strict).tolist() == [[False] * 2, [True] * 2, [True] * 2]
    assert np.isnan(skipped).tolist() == [[False] * 2, [False] * 2, [True] * 2]
    traced = jax.jit(lambda p, y: murphy(p, y, 0.5, functional="probability"))
    assert np.isnan([traced(100 * P, 1.0 * HAPPENED), traced(P, 2.0 * HAPPENED)]).all()


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="A mean has no `level`"):
        murphy(X, Y, 0, level=0.9)
    with pytest.raises(ValueError, match="`functional` must be one of"):
        murphy(X, Y, 0, functional="median")
    with pytest.raises(ValueError, match="percentages"):
        murphy(100 * P, HAPPENED, 0.5, functional="probability")
    with pytest.raises(TypeError, match="Normal is not the probability of an event"):
        murphy(js.Normal(P, 1), HAPPENED, 0.5, functional="probability")
    with pytest.warns(js.InputWarning, match=r"quantile at 0\.99"):
        murphy(js.Quantiles([0.1, 0.9], [0, 1]), Y[0], 0, functional="quantile", level=0.99)
    with pytest.raises(TypeError, match="has no gradient"):
        jax.grad(lambda x: murphy(x, Y[0], 0.0))(0.5)
