"""Users' subclasses, written as the manual of the first release shows. They must not be updated."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxscore as js
from tests.released.fits import X, Y


class Gumbel(js.Forecast):
    """The required hooks alone."""

    def __init__(self, loc, scale):
        self._store(loc=loc, scale=scale)

    def _log_prob(self, x):
        z = (x - self.loc) / self.scale
        return -z - jnp.exp(-z) - jnp.log(self.scale)

    def _log_cdf(self, x):
        return -jnp.exp(-(x - self.loc) / self.scale)

    def _log_sf(self, x):
        z = (x - self.loc) / self.scale
        return jnp.where(z > 40, -z, jnp.log(-jnp.expm1(-jnp.exp(-jnp.clip(z, -40, 40)))))

    def _is_valid(self):
        return self.scale > 0


class Marked(Gumbel):
    """Each formula returns a number of its own, which shows that it was called."""

    def _crps(self, y):
        return 1.0 + 0 * y

    def _quantile(self, level):
        return 2.0 + 0 * level

    def _mean(self):
        return jnp.asarray(3.0)

    def _variance(self):
        return jnp.asarray(4.0)

    def _third_moment(self):
        return jnp.asarray(16.0)


class Triangle(js.Forecast):
    """A density that ends at -1 and 1 and bends at 0."""

    def __init__(self, loc):
        self._store(loc=loc)

    def _log_prob(self, x):
        return jnp.log(jnp.maximum(1 - jnp.abs(x - self.loc), 0))

    def _log_cdf(self, x):
        z = jnp.clip(x - self.loc, -1, 1)
        return jnp.log(jnp.where(z < 0, (1 + z) ** 2 / 2, 1 - (1 - z) ** 2 / 2))

    def _log_sf(self, x):
        return self._log_cdf(2 * self.loc - x)

    def _support(self):
        return self.loc - 1, self.loc + 1

    def _kinks(self):
        return (self.loc,)


class Geometric(js.Forecast):
    """A discrete law: the failures before a success."""

    def __init__(self, probs):
        self._store(probs=probs)

    _has_atoms = _is_count = property(lambda self: True)

    def _log_prob(self, x):
        mass = x * jnp.log1p(-self.probs) + jnp.log(self.probs)
        return jnp.where((x >= 0) & (x == jnp.floor(x)), mass, -jnp.inf)

    def _log_cdf(self, x):
        return jnp.log(-jnp.expm1(self._log_sf(x)))

    def _log_sf(self, x):
        return jnp.maximum(jnp.floor(x) + 1, 0) * jnp.log1p(-self.probs)

    def _support(self):
        return 0.0, jnp.inf


def crps_by_definition(law, y, low, high):
    below = integrate.quad(lambda x: law.cdf(x) ** 2, low, y)[0]
    return below + integrate.quad(lambda x: law.sf(x) ** 2, y, high)[0]


@pytest.mark.slow
def test_a_forecast_with_the_required_hooks_gets_every_score():
    forecast, law = Gumbel(1.0, 2.0), stats.gumbel_r(1, 2)
    assert_allclose(js.crps(forecast, 0.5), crps_by_definition(law, 0.5, -20, 80), rtol=1e-8)
    assert_allclose(forecast.quantile(0.9), law.ppf(0.9))
    assert_allclose([forecast.mean(), forecast.variance()], law.stats())
    assert_allclose(js.censored_likelihood(forecast, 3.0, js.Below(0.0)), -law.logsf(0))
    assert_allclose(js.log_score(js.Truncated(forecast, 0), 1), law.logsf(0) - law.logpdf(1))
    assert_allclose(jax.grad(lambda m: js.crps(Gumbel(m, 2.0), 0.5))(1.0), 1 - 2 * law.cdf(0.5))
    assert np.isnan(js.log_score(Gumbel(1.0, -2.0), 0.5))


def test_a_forecasts_own_formulas_are_used():
    forecast = Marked(0.0, 1.0)
    found = js.crps(forecast, 0), forecast.quantile(0.3), forecast.mean(), forecast.variance()
    assert_allclose(found, [1, 2, 3, 4])
    assert_allclose(js.error_spread_score(forecast, 2.0), (4 - 1 - 1 * 2 * 2) ** 2)


def test_a_forecasts_support_and_kinks_are_used():
    expected = crps_by_definition(stats.triang(0.5, -1, 2), 0.0, -1, 1)
    assert_allclose(js.crps(Triangle(0.0), 0.0), expected, rtol=1e-10)
    assert_allclose(Triangle(0.0).quantile(np.array([0.0, 1.0])), [-1, 1])


def test_a_discrete_forecast_is_summed():
    counts, law = np.arange(200), stats.geom(0.3, loc=-1)
    assert_allclose(js.crps(Geometric(0.3), 2), np.sum((law.cdf(counts) - (counts >= 2)) ** 2))
    assert_allclose(js.log_score(Geometric(0.3), 2), -law.logpmf(2))


@dataclass(frozen=True)
class Line(js.models.Model):
    def init(self, key, y, x=None):
        return {"slope": jnp.zeros(())}, {"scale": jnp.nanstd(y)}

    def apply(self, params, stats, x):
        return js.Normal(params["slope"] * x, stats["scale"])

    def coefficients(self, params, stats):
        return params


@dataclass(frozen=True)
class Autoregression(js.models.Model):
    is_time_series = True

    def init(self, key, y, x=None):
        return {"ar": jnp.zeros(())}, {}

    def apply(self, params, stats, y):
        return js.Normal(params["ar"] * jnp.append(0.0, y[:-1]), 1.0)


def least_squares(x, y):
    return x @ y / (x @ x)


@pytest.mark.slow
def test_a_regression_model_fits_validates_and_saves(tmp_path):
    fit = js.fit(Line(), Y, X[:, 0])
    assert_allclose(fit.coefficients["slope"], least_squares(X[:, 0], Y), rtol=1e-6)
    assert js.cross_validate(Line(), Y, X[:, 0], folds=4).converged.all()
    fit.save(tmp_path / "line")
    assert js.load(tmp_path / "line", model=Line()).summary() == fit.summary()


@pytest.mark.parametrize(("expanding", "first"), [(False, 10), (True, 0)])
def test_a_series_model_with_its_own_filter_backtests(expanding, first):
    run = js.backtest(Autoregression(), Y, window=100, refit_every=10, expanding=expanding)
    slope = least_squares(Y[first:109], Y[first + 1 : 110])
    assert_allclose(run.forecasts.loc[10:], slope * Y[109:-1], rtol=1e-5)


@dataclass(frozen=True)
class LaplaceShocks(js.models.Innovation):
    def distribution(self, coefficients, mean, std):
        return js.Laplace(mean, std / 2**0.5)


@dataclass(frozen=True)
class TwoPieceShocks(js.models.Innovation):
    def distribution(self, coefficients, mean, std):
        return js.TwoPieceNormal(jnp.tanh(coefficients["lean"]), mean, std)

    def guess(self):
        return {"lean": 0.0}


def test_an_innovation_looks_ahead():
    given = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    fit = js.Fit.from_coefficients(js.GARCH(mean="zero", dist=LaplaceShocks()), given)
    assert_allclose(fit.forecast_next([1, -2, 0.5]).scale, (1.165 / 2) ** 0.5)
    paths = fit.forecast_paths([1, -2, 0.5], horizon=2, key=jax.random.key(0), paths=40_000)
    assert_allclose(paths.variance(), [1.165, 1.1485], rtol=0.05)


@pytest.mark.slow
def test_an_innovations_shape_is_estimated():
    fit = js.fit(js.GARCH(0, 0, 0, dist=TwoPieceShocks()), Y)
    expected = js.estimate(js.TwoPieceNormal, Y).skew
    assert_allclose(np.tanh(fit.coefficients["lean"]), expected, rtol=1e-4)


@dataclass(frozen=True)
class AbsoluteValue(js.models.Process):
    """σ[t] = omega + alpha |e[t-1]| + beta σ[t-1]."""

    def guess(self, stats):
        return {"omega": 0.1 * stats["scale"], "alpha": jnp.full(1, 0.1), "beta": jnp.full(1, 0.8)}

    def constrain(self, params, stats):
        return jax.tree.map(jnp.square, params)

    def unconstrain(self, coefficients, stats):
        return {name: jnp.sqrt(coefficients[name]) for name in ("omega", "alpha", "beta")}

    def impact(self, coefficients, shock, level):
        return coefficients["alpha"] * jnp.abs(shock)

    def presample(self, coefficients, variance, shocks):
        return jnp.sqrt(variance), coefficients["alpha"] * jnp.sqrt(variance)

    def volatility(self, coefficients, level):
        return level


@pytest.mark.slow
def test_a_process_filters_and_looks_ahead():
    model = js.models.VolatilityModel(
        js.models.ARMA(constant=False), AbsoluteValue(), LaplaceShocks()
    )
    fit = js.Fit.from_coefficients(model, {"omega": 0.1, "alpha": 0.1, "beta": 0.8})
    assert_allclose(fit.forecast([1, -2, 0.5]).stddev(), [1, 1, 1.1])
    assert_allclose(fit.forecast_next([1, -2, 0.5]).stddev(), 1.03)
    assert js.fit(model, Y).loss < js.log_score(fit.forecast(Y), Y).mean()
