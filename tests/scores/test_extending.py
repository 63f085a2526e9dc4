"""A user's own score, region and constraints, written as the manual shows."""

from typing import ClassVar

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxscore as js
from tests import definitions

Y = np.array([-0.4, 0.7, 2.5])


@pytest.fixture(params=[False, True], ids=["float32", "float64"])
def tolerance(request):
    with jax.enable_x64(request.param):
        yield 1e-7 if request.param else 1e-4


@js.scoring_rule
def pinball(forecast, y, level=0.5):
    error = y - forecast.quantile(level)
    return jnp.maximum(level * error, (level - 1) * error)


class Ramp(js.Region):
    _constraints: ClassVar = {"width": lambda width: width > 0}

    def __init__(self, start, width=1.0):
        self._store(start=start, width=width)

    def _weight(self, x):
        return jnp.clip((x - self.start) / self.width, 0, 1)

    def _kinks(self):
        return self.start, self.start + self.width


def test_a_score_takes_any_forecast_and_its_options_either_way(tolerance):
    error = Y - stats.norm.ppf(0.9, 1, 2)
    expected = error * (0.9 - (error < 0))
    levels = pd.Series([0.9] * 3)
    for found in (
        pinball(js.Normal(1, 2), list(Y), level=0.9),
        pinball(distrax.Normal(1.0, 2.0), pd.Series(Y), levels),
        pinball(stats.norm.ppf(0.9, 1, 2), y=Y, level=levels),
    ):
        assert found.dtype == jnp.result_type(float)
        assert_allclose(found, expected, rtol=tolerance)
    assert pinball.__name__ == "pinball"


def test_a_missing_outcome_gives_nan_and_no_gradient(tolerance):
    def scores(loc):
        return pinball(js.Normal(loc, 1), [np.nan, 2.0])

    assert_array_equal(scores(0.0), [np.nan, 1])
    assert_allclose(jax.grad(lambda loc: jnp.nansum(scores(loc)))(0.0), -0.5, rtol=tolerance)


def test_an_invalid_forecast_gives_nan_though_the_formula_hides_it():
    miss = js.scoring_rule(lambda forecast, y: y > forecast.median())
    assert_array_equal(miss(js.Normal(0, [1, -1]), 2), [1, np.nan])


def from_the_last_case(forecast, y):
    return (jnp.roll(forecast.mean(), 1) - y) ** 2


def test_a_formula_that_mixes_cases_has_the_right_gradient():
    score, loc = js.scoring_rule(from_the_last_case), np.arange(3.0)
    found = jax.grad(lambda loc: score(js.Normal(loc, 1), Y).sum())(loc)
    assert_allclose(found, 2 * (loc - np.roll(Y, -1)))


def test_mistakes_in_a_score_are_named():
    forecast = js.Normal(0, 1)
    with pytest.raises(TypeError, match="must be a function"):
        js.scoring_rule("crps")
    with pytest.raises(ValueError, match=r"shape \(\) for cases of shape \(3,\)"):
        js.scoring_rule(lambda forecast, y: forecast.cdf(y).mean())(forecast, Y)
    with pytest.raises(ValueError, match=r"pinball returned shape \(2, 3\)"):
        pinball(forecast, Y, level=np.array([[0.1], [0.9]]))
    with pytest.raises(TypeError, match=r"result of <lambda>.*got None"):
        js.scoring_rule(lambda forecast, y: None)(forecast, Y)


@pytest.mark.slow_but_first
def test_a_score_trains(tolerance):
    y = np.random.default_rng(0).normal(3, 2, 200)

    @js.scoring_rule
    def surprise(forecast, y):
        return -forecast.log_prob(y)

    fitted = js.estimate(js.Normal, y, score=surprise)
    assert_allclose([fitted.loc, fitted.scale], [y.mean(), y.std()], rtol=10 * tolerance)


@pytest.mark.slow
def test_a_region_gives_the_scores_of_its_definition(tolerance):
    starts, law = np.array([-1.0, 0.2, 0.5]), stats.logistic(0.3, 1.2)
    forecast, region = js.Logistic(0.3, 1.2), Ramp(starts)

    def by_definition(y, start):
        def weight(x):
            return np.clip(x - start, 0, 1)

        mass = definitions.integral(lambda x: weight(x) * law.pdf(x), start, start + 1, np.inf)
        censored = -weight(y) * law.logpdf(y) - (1 - weight(y)) * np.log1p(-mass)
        return definitions.crps(law.cdf, y, start, start + 1, weight=weight), censored

    found = [s(forecast, Y, region) for s in (js.threshold_weighted_crps, js.censored_likelihood)]
    assert_allclose(np.transpose(found), [*map(by_definition, Y, starts)], rtol=tolerance)
    assert_allclose(region[1:].weight(0.7), [0.5, 0.2], rtol=tolerance)


@pytest.mark.slow_but_first
def test_a_regions_parameters_have_gradients(tolerance):
    found = jax.grad(lambda start: jnp.exp(Ramp(start).log_mass(js.Normal(0, 1))))(0.5)
    assert_allclose(found, stats.norm.cdf(0.5) - stats.norm.cdf(1.5), rtol=tolerance)


def test_a_region_with_a_weight_alone_chains_an_ensemble():
    class Logistic(js.Region):
        def _weight(self, x):
            return jax.nn.sigmoid(x)

    members = np.array([-1.0, 0.5, 2.0])
    expected = js.crps(js.Ensemble(np.logaddexp(0, members)), np.logaddexp(0, Y))
    assert_allclose(js.threshold_weighted_crps(js.Ensemble(members), Y, Logistic()), expected)


def test_mistakes_in_a_region_are_named_or_give_nan():
    class Unstored(js.Region):
        def __init__(self, start):
            self.start = start

        _weight = Ramp._weight

    forecast = js.Normal(0, 1)
    assert_array_equal(
        np.isnan(js.penalized_likelihood(forecast, Y, Ramp(0, [1, -1, 2]))), [0, 1, 0]
    )
    with pytest.raises(ValueError, match=r"`region` has shape \(2,\)"):
        js.threshold_weighted_crps(forecast, Y, Ramp([0, 1]))
    with pytest.raises(AttributeError, match=r"self._store\(start="):
        Unstored(0)
    with pytest.raises(TypeError, match="_weight"):
        js.Region()


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "score",
    [
        *(js.censored_likelihood, js.conditional_likelihood, js.penalized_likelihood),
        *(js.threshold_weighted_crps, js.outcome_weighted_crps, js.improper.weighted_log_score),
        js.complete(js.localize(js.log_score), js.brier_score),
    ],
    ids=lambda score: score.__name__,
)
def test_a_region_may_be_given_by_keyword(score):
    forecast, region = js.Normal(0, 1), js.Above(Y - [1, -1, 1])
    assert_array_equal(score(forecast, Y, region=region), score(forecast, Y, region))


def test_a_subclass_adds_to_its_parents_constraints():
    class LightT(js.StudentT):
        _constraints: ClassVar = {"df": lambda df: df > 4}

    scores = js.log_score(LightT([5, 3, np.nan, 5], 0, [1, 1, 1, -1]), 0)
    assert_allclose(scores, [-stats.t.logpdf(0, 5), np.nan, np.nan, np.nan])
