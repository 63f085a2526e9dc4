"""The spread-skill ratio against its formula, and its value of 1 for calibrated forecasts."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js

spread_skill = js.calibration.spread_skill


@pytest.mark.parametrize("fair", [0, 0.95])
def test_the_formula_with_weights_over_a_grid(fair):
    rng = np.random.default_rng(0)
    members, y = rng.normal(size=(4, 6, 5, 3)), rng.normal(size=(4, 6, 5))
    weights = np.broadcast_to(rng.random((6, 1)), y.shape)
    spread, rmse = (
        np.sqrt(np.average(each, (0, 1), weights))
        for each in (4 / 3 * members.var(-1, ddof=1), (members.mean(-1) - y) ** 2)
    )
    result = spread_skill(js.Ensemble(members, fair=fair), y, weights=weights[0], axis=(0, 1))
    assert_allclose(result, (spread / rmse, spread, rmse), rtol=1e-12)


def test_calibrated_forecasts_have_a_ratio_of_one_however_few_their_members():
    rng = np.random.default_rng(0)
    scale = rng.uniform(0.5, 2, 40_000)
    draws = scale[:, None] * rng.normal(size=(scale.size, 5))
    members, y = draws[:, 1:], draws[:, 0]
    gaps = np.where(np.arange(4) < rng.integers(2, 5, (scale.size, 1)), members, np.nan)
    for forecast in (
        js.Ensemble(members[:, :2]),
        js.Ensemble(members, weights=[5, 1, 1, 0]),
        js.Ensemble(gaps, skip_missing=True),
        js.Normal(0, scale),
    ):
        assert spread_skill(forecast, y).ratio == pytest.approx(1, abs=0.015)
    assert spread_skill(js.Normal(0, scale / 2), y).ratio == pytest.approx(0.5, abs=0.01)


def test_missing_outcomes_and_lone_members():
    members = np.array([[[0, 2], [0, 2]], [[0, 2], [0, np.nan]]], np.float32)
    forecast, y = js.Ensemble(members, skip_missing=True), np.float32([[3, np.nan], [3, 3]])
    assert np.isnan(spread_skill(forecast, y)).all()
    ratio = jax.jit(lambda *pair: spread_skill(*pair, skip_missing=True))(forecast, y).ratio
    assert ratio.dtype == np.float32
    assert_allclose(ratio, [3**0.5 / 2, np.nan], rtol=1e-6)


def test_forecasts_without_a_whole_spread_are_named():
    with pytest.raises(ValueError, match="point forecast has no spread"):
        spread_skill([1.0, 2.0], [1, 3])
    with pytest.warns(js.InputWarning, match="spread needs both tails"):
        spread_skill(js.Quantiles([0.1, 0.9], [0, 1]), [1, 3])
