"""Each plot draws the right numbers on the axes that it is given."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js

NORMAL = js.Normal(0, 1)
Y = np.random.default_rng(0).normal(0.5, 1.5, 200)
Z = stats.norm.cdf(Y)
WEIGHTS = np.random.default_rng(1).integers(0, 3, 200)


@pytest.fixture
def ax():
    """Axes that must render, with no other figure opened along the way."""
    figure, opened = Figure(), plt.get_fignums()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="svg")
    assert plt.get_fignums() == opened


def line(ax, start):
    return next(each for each in ax.lines if each.get_label().startswith(start))


def test_pit_histogram(ax):
    assert js.plot.pit_histogram(NORMAL, Y, ax=ax) is ax
    heights = [bar.get_height() for bar in ax.patches]
    assert_allclose(heights, np.histogram(Z, 20, (0, 1), density=True)[0])


def test_correlogram(ax):
    panels = js.plot.correlogram(NORMAL, Y, ax=ax.figure.subplots(2, 2))
    squares = (Z - Z.mean()) ** 2 - Z.var()
    assert_allclose(
        panels[1].containers[0][0].get_height(), squares[1:] @ squares[:-1] / (squares @ squares)
    )
    with pytest.raises(ValueError, match="four axes"):
        js.plot.correlogram(NORMAL, Y, ax=ax)


def test_reliability(ax):
    levels, rates = line(js.plot.reliability(NORMAL, Y, ax=ax), "Forecast").get_data()
    assert_allclose(rates, (Z[:, None] <= levels).mean(0))


def test_fan_chart_takes_its_dates_from_pandas(ax):
    y = pd.Series(Y, pd.date_range("2020", periods=200))
    js.plot.fan_chart(js.Normal(Z, 1), y, alpha=0.1, ax=ax)
    assert_array_equal(line(ax, "Median").get_xdata(), y.index)
    assert_allclose(line(ax, "Median").get_ydata(), Z)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert_allclose(top, Z.max() + stats.norm.ppf(0.95))


@pytest.mark.parametrize("forecast", [NORMAL, np.full(200, stats.norm.ppf(0.99))])
def test_value_at_risk_marks_the_breaches(ax, forecast):
    js.plot.value_at_risk(forecast, Y, ax=ax)
    assert_array_equal(line(ax, "Breaches").get_xdata(), np.flatnonzero(Z < 0.01))
    assert_allclose(line(ax, "−VaR").get_ydata(), stats.norm.ppf(0.01))


def test_cusum_marks_the_first_alarm(ax):
    js.plot.cusum(NORMAL, Y, ax=ax)
    assert_allclose(line(ax, "Location").get_ydata(), np.cumsum(Z - 0.5) * np.sqrt(12))
    assert line(ax, "Alarm").get_xdata()[0] == np.argmax(js.calibration.cusum(NORMAL, Y).alarm)


def test_score_difference(ax):
    def censored(law, r):
        return -np.where(r >= Y, law.logpdf(Y), law.logsf(r)).mean()

    js.plot.score_difference(NORMAL, js.Normal(0, 2), Y, thresholds=[-1, 1], ax=ax)
    expected = [censored(stats.norm(), r) - censored(stats.norm(0, 2), r) for r in (-1, 1)]
    assert_allclose(line(ax, "Below zero").get_ydata(), expected)


def test_pareto_joins_the_front_in_order(ax):
    js.plot.pareto([3, 1, 2, 2.5], [1, 9, 2, 3], labels="abcd", baseline=(5, 1), ax=ax)
    assert_array_equal(line(ax, "Pareto").get_xydata(), [[1, 9], [2, 2], [3, 1]])
    assert_array_equal(line(ax, "Midpoint").get_xydata(), [[2, 2]])
    assert_array_equal(line(ax, "Dominated").get_xydata(), [[2.5, 3]])
    assert [text.get_text() for text in ax.texts] == list("abcd")


@pytest.mark.parametrize("name", ["pit_histogram", "correlogram", "reliability", "cusum"])
def test_nan_and_batches_are_refused_rather_than_drawn_blank(name):
    with pytest.raises(ValueError, match="skip_missing"):
        getattr(js.plot, name)(NORMAL, np.append(Y[1:], np.nan))
    with pytest.raises(ValueError, match="one series"):
        getattr(js.plot, name)(NORMAL, Y.reshape(2, -1))


def test_labels_of_close_points_do_not_overlap():
    sharpness, calibration = [1, 1.001, 1.002, 1.003, 2], [3, 3.01, 2.99, 3.02, 1]
    ax = js.plot.pareto(sharpness, calibration, labels=[f"model {k}" for k in range(5)])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5


def test_a_grid_is_pooled_with_its_weights(ax):
    grid, cases = Y.reshape(4, 50), {"weights": WEIGHTS.reshape(4, 50), "axis": None}
    heights = [
        bar.get_height() for bar in js.plot.pit_histogram(NORMAL, grid, ax=ax, **cases).patches
    ]
    assert_allclose(heights, np.histogram(Z, 20, (0, 1), weights=WEIGHTS, density=True)[0])
    ax.clear()
    js.plot.reliability(NORMAL, grid, ax=ax, **cases)
    assert_allclose(line(ax, "Forecast").get_ydata()[49], np.average(Y < 0, weights=WEIGHTS))
    size = round(WEIGHTS.sum() ** 2 / (WEIGHTS @ WEIGHTS))
    assert_allclose(band_at(ax, 0.5), np.divide(stats.binom.interval(0.95, size, 0.5), size))


@pytest.mark.slow
def test_dollar_signs_in_names_are_text(ax):
    names = ("$_$ fund", "B")
    js.plot.score_difference(NORMAL, js.Normal(0, 2), Y, thresholds=[0], names=names, ax=ax)
    assert names[0] in ax.get_ylabel()
    js.plot.pareto([1, 2], [2, 1], labels=names, ax=ax.twinx())


def band_at(ax, x):
    points = ax.collections[0].get_paths()[0].vertices
    heights = points[points[:, 0] == x, 1]
    return heights.min(), heights.max()


def test_corp_draws_the_curve_and_the_binomial_band_of_distant_forecasts(ax):
    p = np.repeat([0.2, 0.8, 0.5], [100, 100, 2])
    happened = np.concatenate([np.arange(100) < 10, np.arange(100) < 60, [1, np.nan]])
    weights = np.arange(202) != 200
    js.plot.corp(p, happened, resamples=2000, weights=weights, skip_missing=True, ax=ax)
    assert_allclose(line(ax, "Forecast").get_data(), [[0.2, 0.8], [0.1, 0.6]])
    assert_allclose(band_at(ax, 0.2), [0.12, 0.28], atol=0.011)
    assert "miscalibration 0.025" in ax.get_title()


def test_the_band_for_a_quantile_surrounds_the_diagonal_and_not_a_biased_curve(ax):
    x = np.repeat([[0.0], [10.0]], 100, 1)
    js.plot.corp(x, x + 3 + Y.reshape(2, 100), level=0.9, axis=None, ax=ax)
    low, high = band_at(ax, 10)
    assert 9 < low < 10 < high < 11
    expected = np.quantile(13 + Y[100:], 0.9, method="inverted_cdf")
    assert_allclose(line(ax, "Forecast").get_ydata()[1], expected)


def test_murphy_draws_each_forecaster_under_its_own_name(ax):
    table = pd.DataFrame({"_low": Y - 1, r"$\high$": 0 * Y})
    js.plot.murphy(table, Y, functional="quantile", level=0.2, weights=WEIGHTS, ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(table)
    areas = [np.trapezoid(*each.get_data()[::-1]) for each in ax.lines]
    scores = js.quantile_score(table.to_numpy().T, Y, level=0.2)
    assert_allclose(areas, np.average(scores, -1, WEIGHTS), rtol=0.01)


def test_spread_skill_groups_cases_by_their_spread(ax):
    scale = np.repeat([1.0, 3.0], 100)
    js.plot.spread_skill(js.Normal(0, scale), Y, weights=WEIGHTS, ax=ax)
    rmse = np.sqrt(np.average(Y.reshape(2, 100) ** 2, -1, WEIGHTS.reshape(2, 100)))
    assert_allclose(line(ax, "By spread").get_data(), [[1, 3], rmse])


@pytest.mark.parametrize("plot", [js.plot.corp, js.plot.murphy, js.plot.spread_skill])
def test_gaps_and_several_series_are_refused_with_the_remedy(plot, ax):
    forecast = js.Normal(0, 1) if plot is js.plot.spread_skill else 0.5
    with pytest.raises(ValueError, match="skip_missing=True"):
        plot(forecast, [0, 1, np.nan], ax=ax)
    with pytest.raises(ValueError, match="axis=None"):
        plot(forecast, np.ones((2, 3)), ax=ax)


def test_news_impact_draws_each_fit_in_the_units_of_its_data(ax):
    given = {"omega": 1e-5, "alpha": 0.05, "gamma": 0.1, "beta": 0.8}
    gjr = js.Fit.from_coefficients(js.GARCH(o=1, mean="zero"), given)
    x, variance = js.plot.news_impact({"GJR": gjr}, ax=ax).lines[0].get_data()
    assert_allclose(x[[0, -1]], 9e-5**0.5 * np.array([-4, 4]))
    assert_allclose(variance, 9e-5 + np.where(x < 0, 0.15, 0.05) * x**2)
    assert ax.get_legend().get_texts()[0].get_text() == "GJR"
    with pytest.raises(ValueError, match="`variance` is not positive"):
        js.plot.news_impact(gjr, variance=-1.0, ax=ax)
