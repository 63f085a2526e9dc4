import innsbruck
import numpy as np
import pandas as pd
import pytest
import uci
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.slow


def test_the_splits_are_the_standard_ones():
    np.random.seed(1)
    orders = [np.random.choice(range(308), 308, replace=False) for _ in range(3)]
    train, test = uci.standard_splits(308, 3)
    assert test.shape == (3, 31)
    assert_array_equal(np.c_[train, test], orders)


def test_the_ensemble_nears_the_true_score_of_a_parabola(tmp_path):
    found = uci.main(["--quick", "--out", str(tmp_path)]).loc["simulated", "log score"]
    assert_allclose(found, -0.19, atol=0.15)
    assert_allclose(pd.read_csv(tmp_path / "simulated by log score.csv")["log score"].mean(), found)


def test_emos_repairs_a_biased_ensemble():
    crps = innsbruck.main(["--quick"])["simulated"]
    # The true distribution, were it not censored, would score 0.5.
    assert crps["logistic"] < 0.5 < crps["raw ensemble"]
