"""A series model that is corrected online."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js
from tests.data import sp500

Y = sp500()[:500]
MODEL = js.Adaptive(js.GARCH(), rate=0.02)


@pytest.fixture(scope="module")
def fit():
    return js.fit(MODEL, Y)


@pytest.mark.slow
def test_it_is_the_plain_fit_with_adapted_forecasts(fit, tmp_path):
    plain = js.fit(js.GARCH(), Y)
    fit.save(tmp_path / "fit")
    loaded = js.load(tmp_path / "fit")
    assert loaded.model == MODEL
    assert loaded.summary().splitlines()[1:] == plain.summary().splitlines()[1:]
    expected = js.calibration.adapt(plain.forecast(Y), Y, rate=0.02)
    assert_allclose(loaded.forecast(Y).cdf(Y), expected.cdf(Y), rtol=1e-9)


@pytest.mark.slow
def test_tomorrow_and_its_paths_follow_the_filter_over_gaps(fit):
    y = np.where(np.isin(np.arange(500), [0, 70, 498]), np.nan, 2 * Y)
    tomorrow = fit.forecast_next(y[:-1])
    assert_allclose(tomorrow.cdf(-1.0), fit.forecast(y)[-1].cdf(-1.0), rtol=1e-9)
    paths = fit.forecast_paths(y[:-1], horizon=2, key=jax.random.key(0), paths=3000)
    assert stats.kstest(paths.members[0], tomorrow.cdf).pvalue > 0.01
    assert stats.kstest(paths.members[0], tomorrow.base.cdf).pvalue < 0.01


@pytest.mark.slow
def test_an_outcome_changes_no_backtest_forecast_of_its_day_or_before():
    before, after = (
        js.backtest(MODEL, y, window=400, refit_every=60).forecasts.cdf(-1.0)
        for y in (Y, np.r_[Y[:470], 9, Y[471:]])
    )
    assert_array_equal(before[:71], after[:71])
    assert before[71] != after[71]


def test_other_models_are_refused():
    with pytest.raises(TypeError, match=r"series model.*calibration.adapt"):
        js.Adaptive(js.MDN())
