"""Which cases make a series: pooling, doubtful shapes and dated tables."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxscore as js

c, NORMAL = js.calibration, js.Normal(0, 1)
GRID = np.random.default_rng(0).normal(size=(5, 2, 7))
DATED = pd.DataFrame(GRID.reshape(35, 2), pd.date_range("2024", periods=35), ["a", "b"])
IN_ORDER = [c.correlogram, c.ljung_box, c.berkowitz, c.cusum, js.surrogates.autocorrelation]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    "run",
    [
        lambda loc, y, **options: c.kolmogorov_smirnov(js.Normal(loc, 1), y, **options),
        lambda loc, y, **options: js.skill_score(loc + y, y**2, **options),
        lambda loc, y, **options: js.crps_decomposition(
            js.Ensemble(loc[..., None] + np.array([-1, 1])), y, **options
        ),
    ],
)
def test_pooling_is_flattening(run):
    loc, weights = np.linspace(-1, 1, 7), np.arange(1.0, 6)

    def flat(array):
        return np.broadcast_to(array, GRID.shape).transpose(1, 0, 2).reshape(2, -1)

    found = run(loc, GRID, weights=weights, axis=(-1, 0))
    assert_allclose(found, run(flat(loc), flat(GRID), weights=flat(weights[:, None, None])))


@pytest.mark.slow
def test_a_series_of_one_case_warns_and_pooling_trains_the_right_scale():
    y = js.Normal(0, 1).quantile((np.arange(256)[:, None] + 0.5) / 256)

    def best_scale(**options):
        @jax.jit
        def penalty(scale):
            return js.surrogates.anderson_darling(js.Normal(0, scale), y, **options).mean()

        return optimize.minimize_scalar(penalty, bounds=(0.5, 3)).x

    with pytest.warns(js.InputWarning, match=r"\(256, 1\).*single case.*axis=None") as caught:
        assert best_scale() > 2
    assert caught[0].filename == __file__
    assert_allclose(best_scale(axis=None), 1, atol=0.01)


@pytest.mark.parametrize(
    "run",
    [
        partial(c.coverage, NORMAL),
        js.trimmed_mean,
        partial(js.skill_score, reference=1.0),
        partial(js.crps_decomposition, js.Ensemble([0, 1])),
    ],
)
def test_single_cases_and_dated_tables_are_warned_of(run):
    with pytest.warns(js.InputWarning, match="single case"):
        jax.eval_shape(run, GRID[..., :1])
    with pytest.warns(js.InputWarning, match="each date.*axis=0"):
        assert jax.eval_shape(lambda: jax.tree.leaves(run(DATED)))[0].shape == (35,)
    assert jax.eval_shape(lambda: jax.tree.leaves(run(DATED, axis=0)))[0].shape == (2,)


def test_a_batch_first_shape_warns_unless_the_axis_is_given():
    run, y = partial(js.surrogates.anderson_darling, NORMAL), np.zeros((256, 12))
    with pytest.warns(js.InputWarning, match="256 series of only 12 cases"):
        jax.eval_shape(run, y)
    assert jax.eval_shape(partial(run, axis=-1), y).shape == (256,)
    assert jax.eval_shape(run, y.T).shape == (12,)


@pytest.mark.parametrize("run", [*IN_ORDER, partial(c.multi_step, c.watson, horizon=2)])
def test_series_are_not_put_end_to_end(run):
    with pytest.raises(ValueError, match=r"time order.*\(5, 2, 7\)"):
        run(NORMAL, GRID, axis=None)
    column, row = (
        jax.eval_shape(partial(run, NORMAL, axis=None), np.zeros(shape)) for shape in [(40, 1), 40]
    )
    assert column == row


@pytest.mark.parametrize(
    ("axis", "error", "message"),
    [(3, ValueError, r"3.*\(5, 2, 7\)"), ((0, -3), ValueError, "twice"), ("lat", TypeError, "lat")],
)
def test_a_bad_axis_is_named(axis, error, message):
    with pytest.raises(error, match=message):
        c.coverage(NORMAL, GRID, axis=axis)


def test_weights_with_other_labels_are_warned_of():
    y, weights = DATED["a"], DATED["b"] ** 2
    assert_allclose(js.trimmed_mean(y, trim=0, weights=weights), np.average(y, weights=weights))
    with pytest.warns(js.InputWarning, match="another order"):
        js.trimmed_mean(y, trim=0, weights=weights[::-1])


def test_a_monitor_says_that_it_cannot_weigh_a_single_case():
    with pytest.warns(js.InputWarning, match="single case counts fully"):
        assert c.cusum(NORMAL, 0.3, weights=0.5).size == 1
