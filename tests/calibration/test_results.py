"""Results of tests say what they are, and stay plain pairs to JAX."""

import pickle

import jax
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import jaxscore as js

c, NORMAL = js.calibration, js.Normal(0, 1)
FRAME = pd.DataFrame(
    np.random.default_rng(0).normal(size=(40, 2)), pd.date_range("2024", periods=40), ["IBM", "GM"]
)
FRAME.iloc[:4, 1] = np.nan


def test_a_result_prints_its_name_series_and_counts():
    weights = np.r_[np.ones(22), np.full(18, 3)]
    test = c.anderson_darling(NORMAL, FRAME["GM"], tail="lower", skip_missing=True, weights=weights)
    assert str(test) == (
        f"Anderson-Darling test (tail='lower') of GM: statistic {test.statistic:.4g}, "
        f"p-value {test.pvalue:.4g} (cases 36, effective size 28.8)"
    )
    assert str(pickle.loads(pickle.dumps(test))) == str(test)


def test_a_frame_has_a_row_a_column():
    test = c.chi_squared(NORMAL, FRAME, axis=0, skip_missing=True)
    frame = test.to_frame()
    assert list(frame) == ["test", "statistic", "pvalue", "cases"]
    assert frame["cases"].to_dict() == {"IBM": 40, "GM": 36}
    assert_allclose(frame["pvalue"], test.pvalue)
    assert str(test.scale).splitlines()[0] == "Chi-squared test, scale part"
    assert str(test).splitlines()[-1].startswith("GM")


def test_comparisons_keep_their_names():
    pair = js.compare.diebold_mariano(FRAME["IBM"], FRAME["GM"], skip_missing=True).to_frame()
    assert pair["cases"].to_dict() == {"IBM against GM": 36}
    assert list(js.compare.diebold_mariano(FRAME, FRAME["IBM"]).to_frame().index) == ["IBM", "GM"]


def test_results_of_different_tests_stack():
    y = FRAME["IBM"]
    tests = c.kolmogorov_smirnov(NORMAL, y), jax.jit(c.kuiper)(NORMAL, y.to_numpy())
    statistic, pvalue = both = jax.tree.map(lambda *parts: np.stack(parts), *tests)
    assert jax.tree.structure(both) == jax.tree.structure(c.TestResult(0, 1))
    assert_allclose(both.to_frame(), np.transpose([statistic, pvalue]))
    assert str(both).startswith("TestResult(statistic=")
