"""Starting from named coefficients, and holding some fixed."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxscore as js
from tests.data import dem_gbp
from tests.regressions import noisy_line

Y = dem_gbp()[:800]
GIVEN = {"mu": 0.0, "omega": 0.02, "alpha": 0.1, "beta": 0.85}


def flat(coefficients):
    return np.hstack(list(coefficients.values()))


def garch_loss(mu, omega, alpha, beta):
    squares = (Y - mu) ** 2
    variances = [omega + (alpha + beta) * squares.mean()]
    for square in squares[:-1]:
        variances.append(omega + alpha * square + beta * variances[-1])
    return np.mean(np.log(2 * np.pi * np.array(variances)) + squares / variances) / 2


@pytest.mark.slow
def test_a_fit_starts_at_named_coefficients():
    with pytest.warns(js.FitWarning, match="steps"):
        first = js.fit(js.GARCH(), Y, params=GIVEN, steps=1)
    assert_allclose(flat(first.coefficients), flat(GIVEN), atol=1e-7)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("start", [GIVEN, {"alpha": 0.0}, {"beta": 0.999}])
def test_the_start_does_not_change_the_optimum(start):
    assert_allclose(js.fit(js.GARCH(), Y, params=start).loss, js.fit(js.GARCH(), Y).loss, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fixed",
    [{"alpha": 0.1}, {"alpha": 0.6}, {"beta": 0.0}, {"beta": 0.95}, {"mu": 0.1, "omega": 0.05}],
)
def test_the_other_coefficients_reach_their_constrained_optimum(fixed):
    fit, free = js.fit(js.GARCH(), Y, fixed=fixed), [name for name in GIVEN if name not in fixed]

    def coefficients(values):
        return dict(zip(free, values, strict=True)) | fixed

    expected = optimize.minimize(
        lambda values: garch_loss(**coefficients(values)),
        [{"mu": 0, "omega": 0.05, "alpha": 0.04, "beta": 0.3}[name] for name in free],
        bounds=[(-1 if name == "mu" else 1e-6, 1) for name in free],
        constraints={
            "type": "ineq",
            "fun": lambda v: 1 - coefficients(v)["alpha"] - coefficients(v)["beta"],
        },
        tol=1e-13,
    )
    assert fit.converged
    assert_allclose(fit.loss, expected.fun, rtol=1e-8)
    assert_allclose(fit.loss, js.log_score(fit.forecast(Y), Y).mean())
    assert all(fit.coefficients[name] == value for name, value in fixed.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fixed", "smaller"),
    [
        ({"gamma": 0}, js.GARCH()),
        ({"gamma": 0, "mu": 0}, js.GARCH(mean="zero")),
        ({"gamma": 0, "beta": 0}, js.GARCH(q=0)),
    ],
)
def test_fixing_at_zero_gives_the_smaller_model_with_its_errors(fixed, smaller, tmp_path):
    js.fit(js.GARCH(o=1), Y, fixed=fixed).save(tmp_path / "fit")
    fit, expected = js.load(tmp_path / "fit"), js.fit(smaller, Y)
    assert_allclose(fit.aic, expected.aic, rtol=1e-10)
    for kind in ("robust", "hessian", "opg"):
        errors = fit.standard_errors(kind)
        assert all(errors.pop(name) == 0 for name in fixed)
        assert_allclose(flat(errors), flat(expected.standard_errors(kind)), rtol=1e-4)
    assert fit.summary().count("fixed") == len(fixed)


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize("fixed", [{"df": 6}, {"alpha": 0, "df": 6}])
def test_float32(fixed):
    fit = js.fit(js.GARCH(o=1, dist="t"), Y, fixed=fixed)
    assert fit.converged
    with jax.enable_x64(True):
        assert_allclose(fit.loss, js.fit(js.GARCH(o=1, dist="t"), Y, fixed=fixed).loss, rtol=1e-5)
    assert_allclose(fit.forecast(Y).df, 6, rtol=1e-6)


@pytest.mark.slow
def test_a_value_far_from_the_start_and_near_a_bound_is_reached():
    assert_allclose(js.fit(js.GARCH(dist="t"), Y, fixed={"df": 9000}).forecast(Y).df, 9000)


@pytest.mark.slow
def test_regressions_and_functions():
    y, x = noisy_line(0)
    held = js.fit(js.Unconditional("t"), y, fixed={"df": 3}).forecast()
    assert_allclose(held.scale, js.estimate(functools.partial(js.StudentT, 3.0), y).scale, 1e-6)
    emos = js.fit(js.EMOS(), y, x + np.array([-1, 1]), fixed={"intercept": 0, "log_scale_slope": 0})
    slope = y @ x[:, 0] / np.sum(x**2)
    assert_allclose(emos.coefficients["slope"], slope, rtol=1e-6)

    def line(params, x):
        return js.Normal(params["line"]["a"] + params["line"]["b"] * x[:, 0], 1.0)

    fit = js.fit(line, y, x, params={"line": {"b": 0.0, "a": 5.0}}, fixed={"line.a": 0})
    assert_allclose([fit.params["line"]["a"], fit.params["line"]["b"]], [0, slope], rtol=1e-6)
    network = js.fit(js.MDN(2, (), dist="t"), y, x, fixed={"df": 6}, steps=20)
    assert_allclose(network.forecast(x).components.df, 6)


@pytest.mark.slow
def test_every_entry_point_holds_them():
    y, model, options = Y[:40], js.Unconditional(), {"fixed": {"scale": 2}}
    assert_allclose(js.fit_many(model, y.reshape(2, 20), **options).forecast().scale, 2)
    assert_allclose(js.fit_many(model, y, starts=3, **options).forecast().scale, 2)
    assert_allclose(js.backtest(model, y, window=37, **options).forecasts.scale, 2)
    for run in (js.prequential, js.cross_validate):
        expected = run(lambda mean, x: js.Normal(mean, 2), y, min_train=37, params=0.0)
        assert_allclose(run(model, y, min_train=37, **options).scores, expected.scores, rtol=1e-6)


@pytest.mark.slow
def test_another_value_compiles_nothing(caplog):
    js.fit(js.GARCH(), Y, fixed={"alpha": 0.1})
    with jax.log_compiles():
        js.fit(js.GARCH(), Y, fixed={"alpha": 0.2})
    assert not caplog.records


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"df": 6}}, "`df` is not among the model's coefficients: mu, omega"),
        ({"params": {"alfa": 0.1}}, "`alfa` is not among"),
        ({"fixed": {"alpha": [0.1, 0.1]}}, r"shape \(1,\) in the model"),
        ({"fixed": {"alpha": -0.1}}, "values in `fixed`"),
        ({"params": GIVEN | {"alpha": 0.3}}, "values in `params`"),
    ],
)
def test_bad_coefficients_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        js.fit(js.GARCH(), Y, **options)
