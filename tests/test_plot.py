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
