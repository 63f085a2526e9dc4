"""Prequential scores, random-fold cross-validation and Bayes factors, against plain NumPy."""

import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js
from tests.regressions import noisy_line

Y = np.array([0.3, -1.2, 2.0, 0.8, -0.4, 1.1, 0.1])


def unit_normal(mean, x):
    return js.Normal(mean, 1.0)


def absolute_error(forecast, y):
    return js.crps(forecast.mean(), y)


@pytest.mark.slow
def test_prequential_scores_use_the_plug_in_estimate_of_earlier_cases():
    run = js.prequential(js.Unconditional(), Y, min_train=2, refit_every=2)
    assert_array_equal(run.train_sizes, [2, 2, 4, 4, 6])
    fitted = np.array([stats.norm.fit(Y[:size]) for size in (2, 2, 4, 4, 6)])
    expected = -stats.norm.logpdf(Y[2:], *fitted.T)
    assert np.all(run.converged)
    assert_allclose([*run.scores, run.total], [*expected, expected.sum()], rtol=1e-5)


@pytest.mark.slow
def test_random_folds_estimate_the_prequential_score_over_all_orders():
    orders = np.array(list(itertools.permutations(Y)))
    means = np.cumsum(orders, 1) / np.arange(1, 8)
    expected = np.abs(orders[:, 2:] - means[:, 1:-1]).sum(1).mean()
    options = {"params": 0.0, "min_train": 2, "train_on": js.log_score}
    run = js.cross_validate(unit_normal, Y, score=absolute_error, folds=5000, **options)
    assert np.all(run.converged)
    assert_array_equal(np.bincount(run.train_sizes), [0, 0, 1000, 1000, 1000, 1000, 1000])
    assert_allclose(run.total, expected, rtol=0.02)

    in_order = js.prequential(unit_normal, Y, score=absolute_error, **options)
    assert_allclose(in_order.scores, np.abs(Y[2:] - means[0, 1:-1]), atol=1e-6)
    with pytest.raises(ValueError, match="different folds"):
        js.log_bayes_factor(run, in_order)
    with pytest.raises(TypeError, match="two results"):
        js.log_bayes_factor(run, run.scores)


@pytest.mark.slow
def test_the_evidence_favours_the_true_model_with_one_compilation(caplog):
    def line(params, x):
        return js.Normal(params[0] + params[1] * x[:, 0], params[2])

    y, x = noisy_line(0)
    with jax.log_compiles():
        true = js.cross_validate(line, y, x, params=np.ones(3), folds=32)
    assert sum("Compiling jit(_run_round)" in record.message for record in caplog.records) == 1
    baseline = js.cross_validate(js.Unconditional(), y, x, folds=32)
    # Each of the 160 cases gains the log of the ratio of the standard deviations.
    gain = np.log(y.std() / np.std(y - 1 - 2 * x[:, 0]))
    assert_allclose(js.log_bayes_factor(true, baseline), 160 * gain, rtol=0.04)


def test_the_bayes_factor_of_fixed_forecasts_is_their_likelihood_ratio():
    a, b = stats.norm.pdf(Y), stats.t.pdf(Y, 3)
    assert_allclose(js.log_bayes_factor(-np.log(a), -np.log(b)), np.log(a.prod() / b.prod()))


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="use `prequential`"):
        js.cross_validate(js.GARCH(), Y)
    with pytest.raises(ValueError, match="`folds`"):
        js.cross_validate(js.Unconditional(), Y, folds=0)
    with pytest.raises(ValueError, match="none of the 7 cases"):
        js.prequential(js.Unconditional(), Y, min_train=7)
    with pytest.raises(ValueError, match="same cases"):
        js.log_bayes_factor(Y, Y[1:])


@pytest.mark.slow
def test_a_users_score_gets_no_nan_gradient_from_the_cases_held_out():
    def squared_error(forecast, y):
        return (forecast.mean() - y) ** 2

    options = {"params": 0.0, "min_train": 2, "score": absolute_error, "folds": 20}
    own, built_in = (
        js.cross_validate(unit_normal, Y, train_on=score, **options)
        for score in (squared_error, js.log_score)
    )
    assert np.all(own.converged)
    assert_allclose(own.scores, built_in.scores, atol=1e-6)
