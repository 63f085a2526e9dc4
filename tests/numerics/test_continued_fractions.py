"""The loop behind the incomplete gamma and beta functions."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore.numerics import continued_fractions


@pytest.mark.parametrize(
    ("family", "law"),
    [(lambda a: js.Gamma(a, 1), stats.gamma(2)), (lambda a: js.Beta(a, 3), stats.beta(2, 3))],
    ids=["gamma", "beta"],
)
def test_an_invalid_shape_does_not_hold_up_the_batch(family, law, monkeypatch):
    steps = []

    def counted(mask):
        jax.debug.callback(lambda: steps.append(None))
        return mask.any()

    monkeypatch.setattr(continued_fractions, "anywhere", counted)
    monkeypatch.setattr(continued_fractions, "_MOST_STEPS", 500)
    # No other test uses this shape, so no cached trace hides the count or keeps it.
    y = np.linspace(-1, 1.1, 41)
    found = family(np.array([[2], [-1.5], [-7.3]])).cdf(y)
    assert_allclose(found[0], law.cdf(y))
    assert np.isnan(found[1:]).all()
    jax.effects_barrier()
    assert 0 < len(steps) < 100


def test_a_large_batch_takes_double_steps_to_the_same_result():
    rng, size = np.random.default_rng(0), continued_fractions._LARGEST_BY_SINGLE_STEPS + 1
    shape, y = rng.uniform(0.1, 9, (2, size))
    found, slope = jax.jvp(lambda a: js.Gamma(a, 1).log_cdf(y), (shape,), (np.ones(size),))
    below, at, above = (stats.gamma(shape * (1 + step)).logcdf(y) for step in (-1e-5, 0, 1e-5))
    assert_allclose(found, at, rtol=1e-12, atol=1e-14)
    assert_allclose(slope, (above - below) / (2e-5 * shape), rtol=1e-7, atol=1e-9)
