"""Weights, against repeated and dropped rows, and against weighted least squares."""

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import jaxscore as js
from tests.data import sp500
from tests.regressions import noisy_line

Y, X = noisy_line(0, 60)
RNG = np.random.default_rng(1)
COUNTS, RELATIVE = RNG.integers(0, 4, 60), RNG.uniform(0.1, 1, 60)
MEMBERS = X + RNG.normal(size=(60, 5))
KEPT = COUNTS > 0
START = {"params": np.zeros(2)}


def line(params, x):
    return js.Normal(params[0] + params[1] * x[:, 0], 1.0)


def constant(mean, x):
    return js.Normal(mean, 1.0)


def least_squares(weights, rows=slice(None)):
    """The intercept and slope, from the rows repeated."""
    y, x = (np.repeat(a[rows], weights[rows], 0) for a in (Y, X[:, 0]))
    return np.polyfit(x, y, 1)[::-1]


def flat(tree):
    return np.hstack([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("model", "x", "options"),
    [
        (line, X, START),
        (js.EMOS(), MEMBERS, {}),
        (js.Unconditional("logistic"), X, {"score": js.crps}),
        (js.Unconditional("empirical"), X, {"score": js.crps}),
        (js.MDN(2, (4,)), X, {"steps": 60}),
        (js.MDN(2, (4,)), X, {"steps": 60, "batch_size": 16}),
    ],
    ids=["function", "EMOS", "Unconditional", "empirical", "MDN", "minibatches"],
)
def test_whole_weights_give_the_fit_of_repeated_rows(model, x, options):
    # Nothing about a row of no weight matters, however wild it is.
    wild_y, wild_x = np.where(KEPT, Y, np.nan), np.where(KEPT[:, None], x, 1e300)
    weighted = js.fit(model, wild_y, wild_x, weights=COUNTS, **options)
    repeated = js.fit(model, np.repeat(Y, COUNTS), np.repeat(x, COUNTS, 0), **options)
    found, expected = (
        flat([js.crps(fit.forecast(x), Y), fit.loss, fit.n]) for fit in (weighted, repeated)
    )
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.slow
def test_whole_weights_give_the_errors_and_criteria_of_repeated_rows():
    weighted = js.fit(line, Y, X, weights=COUNTS, **START)
    repeated = js.fit(line, np.repeat(Y, COUNTS), np.repeat(X, COUNTS, 0), **START)
    for kind in ("robust", "hessian", "opg"):
        assert_allclose(*(flat(f.standard_errors(kind)) for f in (weighted, repeated)), rtol=1e-6)
    assert_allclose(weighted.bic, repeated.bic)


@pytest.mark.parametrize("factor", [1e-30, 1.0, 1e4])
def test_relative_weights_give_weighted_least_squares_and_its_sandwich(factor):
    fit = js.fit(line, Y, X, weights=factor * RELATIVE, **START)
    expected = sm.WLS(Y, sm.add_constant(X), RELATIVE).fit(cov_type="HC0")
    assert_allclose(
        [fit.params, fit.standard_errors()["params"]], [expected.params, expected.bse], 1e-6
    )
    assert_allclose(fit.n, RELATIVE.sum() ** 2 / np.sum(RELATIVE**2))
    assert "effective cases" in fit.summary()


@pytest.mark.slow
def test_minibatches_draw_cases_by_their_relative_weights():
    fit = js.fit(constant, [0, 0, 10, 1e6], params=0.0, weights=[0.3, 0.6, 0.1, 0], batch_size=3)
    assert_allclose(fit.params, 1, atol=0.15)


@pytest.mark.slow
def test_rows_of_no_weight_change_no_validation_split():
    options = {"validation": 0.25, "steps": 100, **START}
    weighted, dropped = (
        js.fit(line, Y, X, weights=KEPT, **options),
        js.fit(line, Y[KEPT], X[KEPT], **options),
    )
    assert_allclose(*(flat([fit.params, fit.validation_loss]) for fit in (weighted, dropped)))


def test_validation_cases_take_their_own_weights():
    fit = js.fit(constant, Y, params=0.0, validation=([0, 3], None, [2, 1]), steps=20)
    assert_allclose(fit.validation_loss, js.log_score(fit.forecast(), np.array([0, 0, 3])).mean())


@pytest.mark.slow
def test_a_series_runs_through_days_of_no_weight():
    y, days = sp500()[:500], np.arange(500)
    trailing = js.fit(js.GARCH(), y, weights=days < 400)
    assert_allclose(
        flat(trailing.coefficients), flat(js.fit(js.GARCH(), y[:400]).coefficients), 1e-6
    )
    weights = 1.0 * (days >= 50) + (days > 300)
    fit = js.fit(js.GARCH(), y, weights=weights)
    assert_allclose(fit.loss, np.average(js.log_score(fit.forecast(y), y), weights=weights))


@pytest.mark.slow
@pytest.mark.parametrize(
    "weights", [np.stack([COUNTS, COUNTS[::-1]]), COUNTS], ids=["own", "shared"]
)
def test_many_series(weights):
    fits = js.fit_many(line, np.stack([Y, Y]), np.stack([X, X]), weights=weights, **START)
    expected = [least_squares(each) for each in np.broadcast_to(weights, (2, 60))]
    assert_allclose(fits.params, expected, rtol=1e-6)
    single = js.fit(line, Y, X, weights=COUNTS, **START).standard_errors()["params"]
    assert_allclose(fits.standard_errors()["params"][0], single, rtol=1e-6)


@pytest.mark.slow
def test_a_bootstrap_takes_the_weights_along():
    y, weights = np.r_[Y / 10, 10 + Y], np.repeat([1, 0], 60)
    fits = js.fit_many(constant, y, weights=weights, params=0.0, bootstrap=4)
    assert_allclose(fits.params, js.fit_many(constant, y[:60], params=0.0, bootstrap=4).params)
    assert np.abs(fits.params).max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("weights", [3 * COUNTS, RELATIVE**3], ids=["counts", "relative"])
def test_a_weighted_bootstrap_spreads_as_the_standard_error_says(weights):
    fits = js.fit_many(constant, Y, weights=weights, params=0.0, bootstrap=1000)
    error = js.fit(constant, Y, weights=weights, params=0.0).standard_errors()["params"]
    assert_allclose(fits.params.std(), error, rtol=0.08)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("expanding", [False, True])
def test_each_window_of_a_backtest_has_its_own_weights(expanding):
    run = js.backtest(
        line, Y, X, weights=COUNTS, window=30, refit_every=10, expanding=expanding, **START
    )
    windows = [slice(0 if expanding else end - 30, end) for end in (30, 40, 50)]
    assert_allclose(run.coefficients["params"], [least_squares(COUNTS, w) for w in windows], 1e-6)


@pytest.mark.slow
def test_prequential_weights_its_fits_and_its_total():
    run = js.prequential(line, Y, X, weights=COUNTS, min_train=30, **START)
    expected = [js.log_score(line(least_squares(COUNTS, slice(t)), X), Y)[t] for t in range(30, 60)]
    assert_allclose([*run.scores, run.total], [*expected, COUNTS[30:] @ expected], rtol=1e-6)
    assert run.train_sizes[0] == KEPT[:30].sum()


@pytest.mark.slow
def test_cross_validation_weights_its_fits_and_its_scores():
    weighted = js.cross_validate(line, Y, X, weights=KEPT, folds=6, **START)
    assert_allclose(
        flat(weighted), flat(js.cross_validate(line, Y[KEPT], X[KEPT], folds=6, **START))
    )

    run = js.cross_validate(line, Y, X, weights=COUNTS + 1, folds=3, ordered=True, **START)
    for size, score in zip(run.train_sizes.tolist(), run.scores, strict=True):
        scores = js.log_score(line(least_squares(COUNTS + 1, slice(size)), X), Y)
        assert_allclose(score, np.average(scores[size:], weights=COUNTS[size:] + 1), rtol=1e-6)


@pytest.mark.usefixtures("float32")
def test_weights_work_under_jit_in_float32():
    found = jax.jit(lambda w: js.fit(line, Y, X, weights=w, **START).params)(COUNTS)
    assert found.dtype == np.float32
    assert_allclose(found, least_squares(COUNTS), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": COUNTS[1:]}, "one number for each of the 60"),
        ({"weights": COUNTS[:, None]}, "one number for each of the 60"),
        ({"weights": -RELATIVE}, "negative at position 0"),
        ({"weights": np.r_[1, np.nan, COUNTS[2:]]}, "`weights` is missing .* position 1"),
        ({"weights": 0 * COUNTS}, "No case is left"),
        ({"weights": RELATIVE, "score": lambda f, y: js.crps(f, y).mean()}, "a score for each"),
        ({"weights": np.arange(60) < 30, "validation": 0.2, "ordered": True}, "No validation case"),
    ],
)
def test_bad_weights_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.fit(line, Y, X, **START, **options)
