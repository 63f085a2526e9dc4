"""Lengths share compiled programs, and give the results of unpadded data."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from jaxscore._core import padding
from tests.waiting.counting import compilations

RNG, KEY = np.random.default_rng(0), jax.random.key(0)
X = RNG.normal(size=(600, 2))
Y = RNG.standard_t(6, 600) * np.exp(np.sin(np.arange(600) / 25) / 2)
GAPPY = np.where(np.arange(600) % 37 == 5, np.nan, Y)
SPREAD = RNG.uniform(0.8, 1.6, 600)
SCORES = RNG.normal([[0], [0.1], [0], [0.2]], size=(4, 600))


def daily_job(n):
    y = Y[:n]
    fit = js.fit(js.GARCH(o=1), y)
    fit.summary()
    paths = fit.forecast_paths(y, horizon=3, key=KEY, paths=20, bootstrap=True)
    moments = fit.forecast_moments(y, horizon=2)
    errors = [fit.standard_errors(kind) for kind in ("robust", "opg")]
    return fit.coefficients, fit.bic, errors, fit.forecast(y), fit.forecast_next(y), paths, moments


def with_everything(n):
    """Feedback, gaps, regressors, weights and a threshold a day."""
    options = {"weights": SPREAD[:n], "score_args": {"region": js.Below(SPREAD[:n])}}
    y, x = GAPPY[:n], X[: n + 1, :1]
    fit = js.fit(js.EGARCH(), y, x[:n], js.censored_likelihood, skip_missing=True, **options)
    return fit.loss, fit.n, fit.forecast(y, x[:n]), fit.forecast_next(y, x)


def networks(n):
    mdn = js.fit(js.MDN(hidden=(3,)), Y[:n], X[:n], steps=20, batch_size=16)
    series = js.fit(js.VolatilityNetwork((), "normal"), Y[:n], steps=20, batch_size=300)
    return mdn.params, mdn.loss, mdn.forecast(X[:n]), series.params, series.forecast(Y[:n])


def backtests(n):
    run = partial(js.backtest, js.GARCH(), Y[:n], window=300, refit_every=50)
    return run(), run(expanding=True)


def verdicts(n):
    forecast, y = js.Normal(0, SPREAD[:n]), Y[:n]
    report = js.calibration.report(forecast, GAPPY[:n], skip_missing=True)
    members = js.calibration.report(js.Ensemble(SCORES.T[:n]), y, key=KEY)
    var = js.risk.value_at_risk(forecast, level=0.05)
    tests = (js.risk.kupiec, js.risk.christoffersen, js.risk.dynamic_quantile)
    return (
        [(r.tests, r.coverage, r.sharpness, r.size) for r in (report, members)],
        [test(var, y, level=0.05) for test in tests],
        [test(forecast, GAPPY[:n], level=0.1, skip_missing=True) for test in tests],
        [test(forecast, GAPPY[:n], level=0.1) for test in tests],
        js.risk.expected_shortfall(forecast, level=0.05),
    )


def comparisons(n):
    forecasts = {"flat": js.Normal(0, 1.2), "varied": js.Normal(0, SPREAD[:n])}
    return (
        js.compare.diebold_mariano(SCORES[0, :n], SCORES[1, :n], 3, small_sample=True),
        js.compare.wilcoxon(SCORES[0, :n], GAPPY[:n], skip_missing=True),
        js.compare.wilcoxon(SCORES[0, :n], GAPPY[:n]),
        js.compare.model_confidence_set(SCORES[:, :n], key=KEY, replications=200),
        js.compare.table(forecasts, Y[:n], [js.crps, js.log_score]),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "job", [daily_job, with_everything, networks, backtests, verdicts, comparisons]
)
def test_a_new_length_compiles_nothing_and_padding_changes_nothing(job, monkeypatch):
    job(420)
    with compilations() as compiled:
        found = job(421)
    assert not compiled
    monkeypatch.setattr(padding, "_is_plain", lambda _: False)
    with compilations() as compiled:
        expected = job(421)
    assert compiled
    for ours, unpadded in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert_allclose(ours, unpadded, rtol=1e-6, atol=1e-9, strict=True)


def test_float32_stays_float32_and_shares_its_programs(float32):
    js.fit(js.GARCH(), Y[:400])
    with compilations() as compiled:
        fit = js.fit(js.GARCH(), Y[:450])
    assert not compiled
    assert fit.forecast(Y[:450]).scale.dtype == fit.loss.dtype == np.float32


@pytest.mark.parametrize("wrap", [lambda score: score, js.scoring_rule])
def test_a_users_score_sees_the_sample_as_it_is(wrap):
    def against_the_mean(forecast, y):
        return (forecast.mean() - jnp.mean(y)) ** 2 + (forecast.stddev() - len(y)) ** 2 + y

    found = js.fit(js.Unconditional(), Y[:30], score=wrap(against_the_mean)).coefficients
    assert_allclose([found["loc"], found["scale"]], [Y[:30].mean(), 30], rtol=1e-4)


def test_a_users_model_sees_the_inputs_as_they_are():
    def centred(slope, x):
        return js.Normal(slope * (x - x.mean()), 1)

    x, y = X[:30, 0], Y[:30]
    fit = js.fit(centred, y, x, params=0.0)
    assert_allclose(fit.params, np.polyfit(x, y, 1)[0], rtol=1e-5)
    assert_allclose(fit.forecast(x).mean(), fit.params * (x - x.mean()))


def test_the_empirical_forecast_has_no_members_but_the_sample():
    fit = js.fit(js.Unconditional("empirical"), Y[:30], score=js.crps)
    assert_allclose(fit.forecast().members, Y[:30])


@pytest.mark.slow
def test_a_sample_within_one_minibatch_is_still_trained_whole():
    whole, batched = (
        js.fit(js.MDN(hidden=()), Y[:129], X[:129], steps=5, batch_size=size).loss
        for size in (None, 130)
    )
    assert_allclose(batched, whole)


def test_errors_give_the_users_shapes():
    with pytest.raises(ValueError, match=r"\(50, 2\)"):
        js.fit(js.GARCH(), X[:50])
    fit = js.fit(js.GARCH(), Y[:400], X[:400])
    with pytest.raises(ValueError, match=r"\(50, 2\) but needs 51 rows"):
        fit.forecast_next(Y[:50], X[:50])


def test_the_classes_are_few_and_never_twice_too_long():
    lengths = range(81, 100_000)
    classes = np.array([*map(padding.size_class, lengths)])
    assert ((classes >= lengths) & (classes < 2 * np.array(lengths))).all()
    assert len({padding.size_class(n) for n in range(1000, 5001)}) == 3


def test_a_forecast_keeps_the_values_that_it_was_given():
    loc = np.zeros(4096)
    forecasts = [js.Normal(loc[start:], 1) for start in range(8)]  # One of these is aligned.
    loc += 1
    assert not any(forecast.loc.any() for forecast in forecasts)


@pytest.mark.slow
def test_the_outer_product_errors_need_no_hessian(monkeypatch):
    fit = js.fit(js.Unconditional("logistic"), Y[:40])
    expected = js.fit(js.Unconditional("logistic"), Y[:40])
    expected.standard_errors()
    monkeypatch.setattr(jax, "grad", None)
    found = fit.standard_errors("opg")
    assert_allclose([*found.values()], [*expected.standard_errors("opg").values()])
