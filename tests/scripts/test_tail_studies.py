"""The studies of Value-at-Risk and shortfall, on the data that install with the tests."""

import engle_manganelli
import numpy as np
import patton_ziegel_chen
import pytest
import shortfall_tests

from tests.data import sp500

pytestmark = pytest.mark.slow


def test_caviar_is_breached_about_as_often_as_its_level():
    assert engle_manganelli.main(["--quick"])["breaches %"].between(0.5, 2).all()


def test_the_one_factor_model_beats_the_best_constant_forecast():
    found = patton_ziegel_chen.main([])["ours"]
    y = sp500()[sp500() != 0][: patton_ziegel_chen.TRAINING_DAYS]
    # At the sample's own quantile and shortfall, the score is the log of the latter.
    shortfall = -y[y < np.quantile(y, 0.05)].mean()
    assert found["training loss"] < np.log(shortfall) - 0.2
    assert found["b"] < found["a"] < 0.9 < found["beta"]


def test_a_thin_tail_is_rejected_more_often_than_the_truth():
    table = shortfall_tests.main(["--quick"])[250]
    assert table["thin"].sum() > table["true"].sum()
