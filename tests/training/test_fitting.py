"""Fitting volatility models: other estimators, laws that any fit obeys, and bad input."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import optimize

import jaxscore as js
from tests.data import dem_gbp, sp500

Y = sp500()[:1974]  # As long as the DEM/GBP series, so that they share compiled code.


def flat(coefficients):
    return np.hstack(list(coefficients.values()))


def tail_score(forecast, y):
    return js.censored_likelihood(forecast, y, js.Below(-1.0))


@pytest.mark.slow
def test_a_fit_reports_its_coefficients_and_criteria():
    fit = js.fit(js.GARCH(), dem_gbp())
    assert fit.converged
    assert list(fit.coefficients) == ["mu", "omega", "alpha", "beta"]
    assert_allclose([fit.aic, fit.bic], 2 * 1106.608 + 4 * np.array([2, np.log(1974)]), atol=0.01)
    assert "alpha      0.153134        0.0535" in fit.summary()


@pytest.mark.usefixtures("float32")
def test_float32_reaches_the_same_optimum():
    fit = js.fit(js.GARCH(), dem_gbp())
    assert fit.converged
    assert fit.loss.dtype == jnp.float32
    assert_allclose(flat(fit.coefficients), [-0.00619, 0.01076, 0.15313, 0.80597], atol=2e-4)


# With t shocks arch's APARCH stops at alpha + beta = 1, short of the stationary optimum.
@pytest.mark.slow
@pytest.mark.parametrize(("name", "dist"), [("EGARCH", "ged"), ("APARCH", "normal")])
def test_other_processes_find_the_estimates_of_arch(name, dist):
    fit = js.fit(getattr(js, name)(o=1, dist=dist), dem_gbp())
    theirs = arch_model(dem_gbp(), vol=name, o=1, dist=dist)
    expected = theirs.fit(disp="off", backcast=np.var(dem_gbp()))
    assert fit.converged
    assert (np.abs(flat(fit.coefficients) - expected.params) < 0.5 * expected.std_err).all()


@pytest.mark.slow
def test_arma_and_regressors_are_recovered_from_a_simulation():
    rng = np.random.default_rng(0)
    x = {"mean": 3 + rng.normal(size=5000), "variance": rng.exponential(size=5000)}
    truth = {"mu": 2, "ar": 0.6, "ma": -0.3, "mean_regressors": 5, "omega": 0.05, "alpha": 0.1}
    truth |= {"beta": 0.8, "variance_regressors": 0.05}
    model = js.GARCH(ar=1, ma=1)
    y = js.Fit.from_coefficients(model, truth).simulate(jax.random.key(1), 5000, x, burn=0)
    fit = js.fit(model, y, x)
    assert fit.converged
    for name, error in fit.standard_errors().items():
        assert abs(fit.coefficients[name] - truth[name]) < 3.5 * error < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("score", [js.crps, tail_score])
def test_each_score_beats_maximum_likelihood_on_its_own_ground(score):
    model = js.GARCH(o=1, dist="t")
    by_score, by_likelihood = js.fit(model, Y, score=score), js.fit(model, Y)
    assert by_score.converged
    assert by_score.loss < score(by_likelihood.forecast(Y), Y).mean() - 1e-5
    assert by_likelihood.loss < js.log_score(by_score.forecast(Y), Y).mean() - 1e-5
    with pytest.raises(ValueError, match=r"only for a fit on `js.log_score`"):
        by_score.standard_errors("hessian")


@pytest.mark.slow
def test_the_surrogate_lowers_the_exact_statistic():
    def penalised(forecast, y):
        return js.log_score(forecast, y) + 10 * js.surrogates.anderson_darling(forecast, y)

    plain, calibrated = (js.fit(js.GARCH(), dem_gbp(), score=s) for s in (js.log_score, penalised))
    before, after = (
        js.calibration.anderson_darling(fit.forecast(dem_gbp()), dem_gbp()).statistic
        for fit in (plain, calibrated)
    )
    assert calibrated.converged
    assert after < 0.7 * before


@pytest.mark.slow_but_first
@pytest.mark.parametrize("score", [js.log_score, js.crps])
@pytest.mark.parametrize("factor", [1e-2, 1e6])
def test_fits_do_not_depend_on_units(score, factor):
    original, scaled = (
        flat(js.fit(js.GARCH(), y, score=score).coefficients) for y in (Y, factor * Y)
    )
    assert_allclose(scaled, original * [factor, factor**2, 1, 1], rtol=1e-5)


def test_a_second_fit_compiles_nothing(caplog):
    js.fit(js.GARCH(), Y)
    with jax.log_compiles():
        js.fit(js.GARCH(), dem_gbp())
    assert not caplog.records


def test_a_fit_cut_short_says_so():
    with pytest.warns(js.FitWarning, match="steps"):
        fit = js.fit(js.GARCH(), Y, steps=3)
    assert not fit.converged
    assert fit.loss > js.fit(js.GARCH(), Y).loss


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["crash", "integrated", "zeros"])
def test_hard_series_give_finite_results_at_a_true_minimum(trouble):
    y, rng = Y.copy(), np.random.default_rng(0)
    if trouble == "crash":
        y[1000:1003] = -22.9, 5.2, 8.7  # The S&P 500 on 19 to 21 October 1987.
    elif trouble == "integrated":
        y *= np.exp(np.linspace(0, 5, len(y)))
    else:
        y[rng.uniform(size=len(y)) < 0.4] = 0
    fit = js.fit(js.GARCH(o=1, dist="t"), y)
    assert np.isfinite(flat(fit.coefficients)).all()
    assert fit.converged
    assert fit.loss <= polished(fit, y) + 1e-8


def polished(fit, y):
    """The least loss that a derivative-free search finds near a fit."""
    start, unravel = jax.flatten_util.ravel_pytree(fit.params)
    loss = jax.jit(lambda p: js.log_score(fit.model.apply(unravel(p), fit.stats, y), y).mean())
    return optimize.minimize(lambda p: float(loss(p)), start, method="Nelder-Mead").fun


@pytest.mark.slow
def test_fit_works_under_jit_and_vmap():
    both = np.stack([Y, dem_gbp()])
    fits = jax.jit(jax.vmap(lambda y: js.fit(js.GARCH(), y)))(both)
    assert fits.converged.all()
    assert_allclose(fits.loss, [js.fit(js.GARCH(), y).loss for y in both], rtol=1e-12)


@pytest.mark.slow
def test_an_optax_optimiser_with_validation_on_the_last_days():
    fit = js.fit(js.GARCH(), Y, optimizer=optax.adam(0.01), validation=0.25, steps=300)
    scores = js.log_score(fit.forecast(Y), Y)
    assert_allclose([fit.loss, fit.validation_loss], [scores[:1480].mean(), scores[1480:].mean()])


def test_sandwich_error_of_a_mean_is_the_textbook_one():
    fit = js.fit(lambda p, x: js.Normal(p["mean"], 3.0), 1e4 + Y, params={"mean": 0})
    assert_allclose(fit.params["mean"], 1e4 + Y.mean(), atol=1e-8)
    assert_allclose(fit.standard_errors()["mean"], Y.std() / len(Y) ** 0.5)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.r_[Y[:7], np.nan, Y], {}, r"missing \(NaN\) at position 7"),
        (np.r_[Y, np.inf], {}, "infinite at position 1974"),
        (np.ones(100), {}, "no variance"),
        (Y[:5], {}, "too short"),
        ([], {}, "too short"),
        (Y[:, None], {}, "one series"),
        (Y, {"x": Y[1:]}, "differ in length"),
        (Y, {"x": np.r_[np.nan, Y[1:]]}, "`x` is missing"),
        (Y, {"x": {"variance": Y}}, "must not be negative"),
        (Y, {"x": {"volume": Y}}, "keys of `x`"),
        (Y, {"batch_size": 32}, "minibatches"),
        (Y, {"validation": 1.5}, "`validation` must be"),
        (Y, {"steps": 0}, "`steps`"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        js.fit(js.GARCH(), y, **options)


def test_wrong_kinds_of_argument_are_named():
    with pytest.raises(TypeError, match="needs its brackets"):
        js.fit(js.GARCH, Y)
    with pytest.raises(TypeError, match="`score` must be a function"):
        js.fit(js.GARCH(), Y, score="crps")
    with pytest.raises(ValueError, match="starting parameters are valid"):
        js.fit(lambda scale, x: js.Normal(0, scale), Y, params=-1.0)
