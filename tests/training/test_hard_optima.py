"""APARCH's cusps and EGARCH's unstable filters, on windows where plain BFGS finds no optimum."""

from dataclasses import replace

import numpy as np
import pytest
from garch_windows import NEGLIGIBLE, aparch_log_likelihood, egarch_log_likelihood, polished
from numpy.testing import assert_allclose

import jaxscore as js
from tests.data import sp500

pytestmark = pytest.mark.usefixtures("optimised")
EGARCH = js.EGARCH(o=1)


def window(first):
    return sp500()[first : first + 500]


@pytest.mark.slow
@pytest.mark.parametrize("first", [450, 1650, 3550, 4300])
def test_aparch_reaches_an_optimum_on_a_cusp(first):
    y = window(first)
    fit = js.fit(js.APARCH(), y)
    assert fit.converged
    assert fit.coefficients["delta"] < 1
    assert np.abs(y - float(fit.coefficients["mu"])).min() < 1e-12
    assert_allclose(fit.log_likelihood, polished(aparch_log_likelihood, fit, y), atol=NEGLIGIBLE)


@pytest.mark.slow
def test_errors_on_a_cusp_are_near_those_with_the_mean_known():
    y = window(4300)
    fit = js.fit(js.APARCH(), y)
    centred = js.fit(js.APARCH(mean="zero"), y - float(fit.coefficients["mu"]))
    for name in ("alpha", "beta"):
        assert_allclose(fit.standard_errors("opg")[name], centred.standard_errors("opg")[name], 0.3)


@pytest.mark.slow
def test_errors_on_a_kink_do_not_depend_on_the_side():
    y = window(2600)
    fit = js.fit(EGARCH, y)
    assert np.abs(y - float(fit.coefficients["mu"])).min() < 1e-9
    sides = []
    for nudge in (-1e-8, 1e-8):
        params = fit.params | {"mean": {"mu": fit.params["mean"]["mu"] + nudge}}
        sides.append(np.hstack([*replace(fit, params=params).standard_errors().values()]))
    assert_allclose(*sides, rtol=1e-5)


@pytest.mark.slow
def test_a_tiny_power_is_a_fault_unless_it_was_asked_for():
    with pytest.warns(js.FitWarning, match="`delta` below 0.1"):
        js.fit(js.APARCH(), window(3400))
    assert js.fit(js.APARCH(), window(3400), fixed={"delta": 0.08}).converged


@pytest.mark.slow
@pytest.mark.parametrize("first", [550, 700, 1550, 4250])
def test_egarch_falls_back_on_filters_that_cannot_collapse(first):
    y = window(first)
    fit = js.fit(EGARCH, y)
    assert fit.converged
    assert fit.status == js.FitStatus.STABILISED
    assert_allclose(fit.coefficients["alpha"], -fit.coefficients["gamma"], atol=1e-6)
    assert_allclose(fit.log_likelihood, polished(egarch_log_likelihood, fit, y), atol=NEGLIGIBLE)
    assert fit.summary().count("at bound") == 2


@pytest.mark.slow
def test_a_stable_optimum_keeps_its_negative_alpha():
    y = window(1100)
    fit = js.fit(EGARCH, y)
    assert fit.status == js.FitStatus.CONVERGED
    assert fit.coefficients["alpha"] < -0.1
    assert_allclose(fit.log_likelihood, polished(egarch_log_likelihood, fit, y), atol=NEGLIGIBLE)


@pytest.mark.slow
def test_a_filter_from_a_short_window_does_not_collapse():
    y = sp500()[2020:2140]
    assert js.fit(EGARCH, y[:100]).forecast(y).scale.min() > 0.3 * y.std()


@pytest.mark.slow
def test_an_unstable_start_that_scores_best_is_kept_with_a_warning():
    with pytest.warns(js.FitWarning, match="unstable filter"):
        start = js.fit(EGARCH, window(800), fixed={"alpha": -0.02}).params
    with pytest.warns(js.FitWarning, match="unstable filter"):
        fit = js.fit(EGARCH, window(800), params=start)
    assert not fit.converged
    assert fit.loss == fit.history["loss"][0] < js.fit(EGARCH, window(800)).loss
    assert_allclose(js.log_score(fit.forecast(window(800)), window(800)).mean(), fit.loss)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "first"), [(js.APARCH(), 450), (EGARCH, 550)])
def test_a_callback_changes_no_result(model, first):
    staged = js.fit(model, window(first), callback=lambda fit: None, callback_every=50)
    assert staged.converged
    assert_allclose(staged.loss, js.fit(model, window(first)).loss, rtol=1e-7)
