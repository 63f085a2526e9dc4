"""The fast paths of the CRPS against its kernel form, and the inputs that break other libraries."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxscore as js
from tests.accelerator import on_accelerator


def assert_same_value_and_gradient(ours, reference, *arguments):
    every = tuple(range(len(arguments)))
    found, expected = (
        jax.jit(jax.value_and_grad(lambda *a, f=f: jnp.sum(f(*a) ** 2), every))(*arguments)
        for f in (ours, reference)
    )
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9, atol=1e-13), found, expected)
    assert_allclose(ours(*arguments), reference(*arguments), rtol=1e-11)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("size", [1, 2, 11, 71])
@pytest.mark.parametrize("weighted", [False, True])
def test_ensemble_matches_the_double_sum(size, weighted):
    rng = np.random.default_rng(size)
    members, y, weights = rng.normal(size=(16, size)), rng.normal(size=16), rng.uniform(size=size)

    def double_sum(members, y, weights):
        shares = weights / weights.sum() if weighted else jnp.full(size, 1 / size)
        gaps = members[:, :, None] - members[:, None]
        pairs = (gaps * jnp.sign(gaps)) @ shares @ shares / 2
        unbiased = pairs / (1 - shares @ shares) if size > 1 else pairs
        return jnp.abs(members - y[:, None]) @ shares - 0.4 * pairs - 0.6 * unbiased

    def ours(members, y, weights):
        return js.crps(js.Ensemble(members, weights=weights if weighted else None, fair=0.6), y)

    assert_same_value_and_gradient(ours, double_sum, members, y, weights)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_millions_of_members_score_as_their_order_statistics_say():
    members = np.random.default_rng(0).normal(size=(130_000, 65))
    y, ranks = np.linspace(-2, 2, len(members)), np.arange(-64, 65, 2)
    expected = np.abs(members - y[:, None]).mean(-1) - np.sort(members) @ ranks / 65**2
    members[[0, -1], 3] = expected[[0, -1]] = np.nan, np.inf
    assert_allclose(js.crps(js.Ensemble(members), y), expected, rtol=1e-12)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("shape", [(20, 7), (20, 70), (5, 70)], ids=["network", "bitonic", "sort"])
def test_fair_score_ignores_how_far_an_outlier_lies_until_it_is_infinite(shape):
    members, size = np.random.default_rng(0).normal(size=shape), shape[-1]
    members[:, 0] = 9.0
    pairs = np.abs(members[..., None] - members[:, None]).sum((1, 2)) / (size * (size - 1))
    expected = np.abs(members - 0.1).mean(-1) - pairs / 2
    members[:4, 0], expected[1:4] = [1e15, np.inf, -np.inf, np.nan], [np.inf, np.inf, np.nan]

    def score(members):
        return js.crps(js.Ensemble(members, fair=1), 0.1)

    assert_allclose(score(members), expected, rtol=1e-12)
    assert_allclose(jax.vjp(score, members)[0], expected, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
@pytest.mark.parametrize("size", [54, 64])
def test_the_longest_sorting_networks_do_not_fall_apart(size):
    score = jax.jit(lambda members, y: js.crps(js.Ensemble(members), y))
    compiled = score.lower(np.zeros((1000, size)), np.zeros(1000)).compile()
    assert compiled.as_text().count(" fusion(") < 30


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(2, 3700, 9), (2, 70, 65)], ids=["paired", "sorted"])
def test_weighted_ensembles_in_blocks_skip_missing_members_and_have_second_derivatives(shape):
    rng = np.random.default_rng(0)
    point, y = rng.uniform(size=(2, *shape)), rng.uniform(size=shape[:-1])
    missing = rng.uniform(size=shape) < 0.1

    def double_sum(members, weights):
        shares = weights * ~missing / jnp.sum(weights * ~missing, -1, keepdims=True)
        gaps = members[..., None] - members[..., None, :]
        pairs = jnp.sum(gaps * jnp.sign(gaps) * shares[..., None, :], -1)
        return jnp.sum(shares * (jnp.abs(members - y[..., None]) - pairs / 2), -1)

    def ours(members, weights):
        members = jnp.where(missing, np.nan, members)
        return js.crps(js.Ensemble(members, weights=weights, skip_missing=True), y)

    def derivatives(score):
        gradient = jax.value_and_grad(lambda point: jnp.sum(score(*point) ** 2))
        return jax.jit(lambda point: jax.jvp(gradient, (point,), (point[::-1],)))(point)

    found, expected = derivatives(ours), derivatives(double_sum)
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-9, atol=1e-13), found, expected)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("members", "options", "y", "expected"),
    [
        ([0, 1, 4], {}, 2, 7 / 9),
        ([0, 1, 4], {"fair": 1}, 2, 1 / 3),
        ([0, 1, 4], {"fair": 0.95}, 2, 0.3555556),
        ([0, 1, 4], {"weights": [2, 1, 1]}, 2, 0.9375),
        ([1, 3, np.nan], {"skip_missing": True}, 2, 0.5),
        ([1, 3, np.nan], {"skip_missing": True, "fair": 1}, 2, 0),
        ([np.nan] * 3, {"skip_missing": True}, 2, np.nan),
        ([1, 3, np.nan], {}, 2, np.nan),
        ([np.nan, *range(70)], {}, 2, np.nan),
        ([np.inf, *range(70)], {}, 2, np.inf),
        ([0, 1, np.inf], {"weights": [2, 1, 1]}, 2, np.inf),
        ([-np.inf, *range(70)], {"skip_missing": True}, 2, np.inf),
        ([0, 1, 4], {"weights": [2, -1, 1]}, 2, np.nan),
        (1e7 + np.arange(5), {}, 1e7 + 2, 0.4),
        (1e7 + np.arange(5), {"fair": 1}, 1e7 + 2, 0.2),
    ],
)
def test_awkward_ensembles(members, options, y, expected, dtype):
    value = js.crps(js.Ensemble(np.asarray(members, dtype), **options), y)
    assert value.dtype == dtype
    assert_allclose(value, expected, atol=2e-7)


@pytest.mark.parametrize("size", [3, 70])
def test_tied_members_share_their_gradient_and_a_missing_one_stops_it(size):
    members = jnp.ones((2, size)).at[1, 0].set(np.nan)
    values, pull_back = jax.vjp(lambda members: js.crps(js.Ensemble(members), 0), members)
    assert_allclose(values, [1, np.nan])
    assert_allclose(pull_back(jnp.ones(2))[0], [[1 / size] * size, [0] * size])


@pytest.mark.slow_but_first
@pytest.mark.parametrize("size", [3, 70])
@pytest.mark.parametrize(
    "score",
    [
        js.crps,
        partial(js.outcome_weighted_crps, region=js.Above(-9)),
        partial(js.quantile_weighted_crps, weight="tails"),
    ],
    ids=["plain", "outcome", "quantile"],
)
def test_an_infinite_member_without_weight_counts_for_nothing(score, size):
    members, weights = np.sin(np.arange(size)), np.arange(1.0, size + 1)
    both = jax.value_and_grad(lambda x, w: score(js.Ensemble(x, weights=w), 0.3))
    value, derivatives = both(np.r_[np.inf, members, -np.inf], np.pad(weights, 1))
    expected, expected_derivatives = both(members, weights)
    assert_allclose(value, expected, rtol=1e-13)
    assert_allclose(derivatives, np.pad(expected_derivatives, 1), atol=1e-14)


def test_tied_members_of_a_small_ensemble_share_their_gradient_by_weight():
    derivatives = jax.grad(lambda members: js.crps(js.Ensemble(members, weights=[2, 1, 1]), 0))
    assert_allclose(derivatives(jnp.ones(3)), [0.5, 0.25, 0.25])


def test_an_invalid_case_among_blocks_of_weighted_ensembles_spoils_no_other():
    members = np.tile([0.0, 1.0, 4.0, np.nan], (17_000, 1))
    members[-1] = np.nan

    def total(weights):
        values = js.crps(js.Ensemble(members, weights=weights, skip_missing=True), 2)
        return jnp.nanmean(values), values

    derivatives, values = jax.grad(total, has_aux=True)(np.array([0.5, 0.25, 0.25, 1]))
    assert_allclose(values, [0.9375] * 16_999 + [np.nan])
    # In each share, |x - y| - E|x - X|, less the mean of those.
    assert_allclose(derivatives, [0.625, -0.375, -0.875, 0], atol=1e-12)


def test_student_t_in_df_and_at_its_limits():
    value, derivative = jax.value_and_grad(lambda df: js.crps(js.StudentT(df, 0, 1), 1))(5.0)
    assert_allclose([value, derivative], [0.6038305627, -0.0010003605], atol=1e-10)
    assert_allclose(jax.grad(js.StudentT(5, 0, 1).cdf)(0.0), 0.3796066898, atol=1e-10)
    assert_allclose(js.log_score(js.StudentT(1e8, 0, 1), 1), 1.4189385, atol=1e-7)
    assert_allclose(js.crps(js.StudentT(np.inf, 0, 1), 1), 0.6024413576, atol=1e-10)


def test_far_from_every_component():
    assert_allclose(js.crps(js.Mixture([0, 0], js.Normal([0, 1], 1)), 50), 48.8680846, atol=1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda loc, scale: js.Normal(loc, scale),
        lambda loc, scale: js.StudentT(4, loc, scale),
        lambda loc, scale: js.Mixture([0, -np.inf], js.Normal([loc, 5], scale)),
    ],
)
def test_zero_scale_is_a_point_forecast(build):
    value, derivatives = jax.value_and_grad(lambda p: js.crps(build(*p), 1))(jnp.zeros(2))
    assert_allclose([value, derivatives[0]], [1, -1])
    assert jnp.isfinite(derivatives[1])


def test_a_missing_target_adds_no_gradient():
    value, derivative = jax.value_and_grad(
        lambda m: jnp.nanmean(js.crps(js.Normal(m, 1), [1, np.nan]))
    )(0.0)
    assert_allclose([value, derivative], [0.6024413576, -0.6826894921], atol=1e-10)


def test_plain_arrays_are_point_forecasts_and_pandas_is_accepted():
    y = pd.Series([1, None, 5], dtype="Int64")
    assert_allclose(js.crps([2.5, 0, 1], y), [1.5, np.nan, 4])
    assert_allclose(js.crps(0, np.ma.array([1, 2], mask=[False, True])), [1, np.nan])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"\(2,\).*\(2, 1\)"):
        js.crps(js.Normal([0, 0], 1), [[0], [1]])
    with pytest.raises(ValueError, match=r"`loc` \(2,\), `scale` \(3,\)"):
        js.Normal([0, 0], [1, 1, 1])
    with pytest.raises(TypeError, match="`y` must hold numbers"):
        js.crps(js.Normal(0, 1), ["high"])
    with pytest.raises(ValueError, match="`fair` must be"):
        js.Ensemble([1, 2], fair=2)


@pytest.mark.parametrize("compiled", [jax.jit, on_accelerator])
@pytest.mark.parametrize("size", [5, 70])
def test_members_made_in_the_same_program_are_ranked_rightly(size, compiled):
    # XLA copies `loc + scale * noise` into several kernels, which may round it differently.
    rng = np.random.default_rng(0)
    (loc, scale), noise, y = rng.normal(size=(2, 9, 1)), rng.normal(size=size), rng.normal(size=9)

    def total(loc, scale):
        return js.crps(js.Ensemble(loc + scale * noise), y).sum()

    members = loc + scale * noise
    pulls = np.sign(members - y[:, None]) - np.sign(members[..., None] - members[:, None]).mean(-1)
    _, gradients = compiled(jax.value_and_grad(total, (0, 1)))(loc, scale)
    assert_allclose(np.hstack(gradients), np.c_[pulls.sum(-1), pulls @ noise] / size, atol=1e-12)
