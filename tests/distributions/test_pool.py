"""Linear pools, against SciPy's laws, and the training of their weights."""

import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxscore as js

WEIGHTS = np.array([0.2, 0.5, 0.3])
LAWS = stats.norm(1, 2), stats.t(4, -1, 1), stats.gamma(2)
POOL = js.Pool(np.log(WEIGHTS), [js.Normal(1, 2), js.StudentT(4, -1, 1), js.Gamma(2, 1)])


def pooled(method, x):
    return WEIGHTS @ [getattr(law, method)(x) for law in LAWS]


@pytest.mark.slow
def test_a_pool_averages_its_forecasts():
    x = np.array([-3.0, 0.5, 4.0])
    assert_allclose([POOL.cdf(x), POOL.prob(x)], [pooled("cdf", x), pooled("pdf", x)])
    assert_allclose(POOL.quantile(pooled("cdf", x)), x)
    mean = pooled("moment", 1)
    assert_allclose([POOL.mean(), POOL.variance()], [mean, pooled("moment", 2) - mean**2])
    draws = POOL.sample(seed=0, sample_shape=5000)
    assert stats.kstest(draws, lambda x: pooled("cdf", x)).pvalue > 0.01


@pytest.mark.slow
def test_scores_by_their_definitions():
    def integral(function, *edges):
        return sum(integrate.quad(function, *ends)[0] for ends in itertools.pairwise(edges))

    below = integral(lambda x: pooled("cdf", x) ** 2, -np.inf, 0, 1)
    assert_allclose(js.crps(POOL, 1.0), below + integral(lambda x: pooled("sf", x) ** 2, 1, np.inf))
    region = js.Below(0.0, smooth=0.5)
    mass = integral(lambda x: pooled("pdf", x) * stats.logistic.sf(x, 0, 0.5), -np.inf, 0, np.inf)
    assert_allclose(np.exp(region.log_mass(POOL)), mass)
    square = integral(lambda x: pooled("pdf", x) ** 2, -np.inf, 0, np.inf)
    assert_allclose(js.spherical_score(POOL, 1.0), -pooled("pdf", 1.0) / square**0.5, rtol=1e-7)


@pytest.mark.slow
def test_point_masses_and_counts():
    members, y = np.array([-1.0, 0.5, 2.0]), 0.7
    pool = js.Pool([0, 0], [js.Ensemble(members), js.Normal(0, 1)])
    distances = (np.abs(members - y).mean() + stats.foldnorm.mean(y)) / 2
    cross = stats.foldnorm.mean(np.abs(members)).mean()
    pairs = (np.abs(members - members[:, None]).mean() + 2 * cross + 2 / np.pi**0.5) / 4
    assert_allclose(js.crps(pool, y), distances - pairs / 2, rtol=1e-8)

    counts, k = js.Pool([0, 0], [js.Poisson(2.0), js.Binomial(30, 0.5)]), np.arange(99)
    cdf = (stats.poisson.cdf(k, 2) + stats.binom.cdf(k, 30, 0.5)) / 2
    assert_allclose(js.crps(counts, 4), np.sum((cdf - (k >= 4)) ** 2))


def test_cases_broadcast_and_an_invalid_one_is_nan():
    pool = js.Pool([[0, 0], [0, -np.inf], [0, 0]], [js.Normal(0, [1, 1, -1]), js.Laplace(0, 1)])
    expected = [(stats.norm.cdf(1) + stats.laplace.cdf(1)) / 2, stats.norm.cdf(1), np.nan]
    assert_allclose(pool.cdf(1.0), expected)
    assert_allclose(js.crps(pool, 1.0)[1], js.crps(js.Normal(0, 1), 1.0))
    assert_allclose(jax.jit(lambda pool: pool[1].cdf(1.0))(pool), expected[1])


LOC = np.linspace(-1, 1, 300)
FORECASTS = [js.Normal(LOC, 1.0), js.StudentT(np.inf, 0.0, 3.0)]
Y = np.asarray(js.Pool([1, 0], FORECASTS).sample(seed=0))


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("score", "options"),
    [(js.log_score, {}), (js.crps, {}), (js.censored_likelihood, {"region": js.Below(LOC)})],
)
def test_fit_trains_the_weights_on_any_score(score, options, tmp_path):
    def loss(weight):
        return float(score(js.Pool(np.log([weight, 1 - weight]), FORECASTS), Y, **options).mean())

    js.fit(js.Pool, Y, FORECASTS, score, score_args=options).save(tmp_path / "pool")
    fit, best = js.load(tmp_path / "pool"), optimize.minimize_scalar(loss, bounds=(0.01, 0.99)).x
    assert fit.converged
    assert_allclose(
        [fit.coefficients["weights"], fit.forecast(FORECASTS).weights[0]],
        [[best, 1 - best]] * 2,
        atol=1e-5,
    )


@pytest.mark.slow
def test_forecasts_follow_the_windows_of_a_backtest():
    run = js.backtest(js.Pool, Y, FORECASTS, window=200, refit_every=50)
    alone = js.fit(js.Pool, Y[50:250], [FORECASTS[0][50:250], FORECASTS[1]], params=np.zeros(2))
    expected = js.Pool(alone.params, FORECASTS)[250:].cdf(0.0)
    assert_allclose(run.forecasts[50:].cdf(0.0), expected, rtol=1e-6)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="number of forecasts, 2"):
        js.Pool([0, 0, 0], FORECASTS)
    with pytest.raises(TypeError, match="list of forecasts"):
        js.Pool([0, 0], js.Normal([0, 1], 1))
    with pytest.raises(TypeError, match="all be of counts"):
        js.Pool([0, 0], [js.Normal(0, 1), js.Poisson(1.0)])
    with pytest.raises(TypeError, match="two or more forecasts"):
        js.fit(js.Pool, Y)
    with pytest.raises(TypeError, match=r"js.fit\(js.Pool, y"):
        js.fit(POOL, Y)
