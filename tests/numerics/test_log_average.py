import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import jaxscore as js
from jaxscore.numerics.special.log_average import log_average

SIZES = pytest.mark.parametrize("size", [3, 9], ids=["written out", "reduced"])


@pytest.mark.slow_but_first
@SIZES
@pytest.mark.parametrize("shapes", [((4,), (4,)), ((), (4,)), ((4,), ()), ((2, 1), (4,))])
def test_value_and_derivatives_match_scipy_far_from_zero(size, shapes):
    rng = np.random.default_rng(0)
    logits, values = (rng.normal(size=(*shape, size)) for shape in shapes)
    logits, values = logits + 2000, values - 3000
    terms = special.log_softmax(logits, -1) + values
    assert_allclose(jax.jit(log_average)(logits, values), special.logsumexp(terms, -1), rtol=1e-15)

    dlogits, dvalues = rng.normal(size=logits.shape), rng.normal(size=values.shape)
    _, change = jax.jvp(log_average, (logits, values), (dlogits, dvalues))
    before, after = special.softmax(logits, -1), special.softmax(terms, -1)
    assert_allclose(change, np.sum((after - before) * dlogits + after * dvalues, -1), atol=1e-11)


@SIZES
def test_curvature_is_the_covariance_of_the_shares(size):
    logits, values = np.random.default_rng(1).normal(size=(2, size))
    before, after = (
        np.diag(p) - np.outer(p, p) for p in map(special.softmax, (logits, logits + values))
    )
    hessian = jax.jit(jax.hessian(log_average, (0, 1)))(logits, values)
    assert_allclose(np.array(hessian), [[after - before, after], [after, after]], atol=1e-14)


@pytest.mark.slow_but_first
@SIZES
def test_an_average_of_zeros_has_no_derivative(size):
    with_derivatives = jax.value_and_grad(log_average, (0, 1))
    value, derivatives = with_derivatives(jnp.arange(float(size)), jnp.full(size, -jnp.inf))
    assert value == -np.inf
    assert_array_equal(derivatives, np.zeros((2, size)))


@SIZES
def test_a_point_mass_that_is_switched_off_leaves_the_log_score_alone(size):
    rest = np.ones(size - 1)
    mixture = js.Mixture(np.r_[-np.inf, rest], js.Normal(0.0, np.r_[0.0, rest]))
    assert_allclose(js.log_score(mixture, 0.0), np.log(2 * np.pi) / 2)
