"""The quantile-weighted CRPS against its definition."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import jaxscore as js
from tests import definitions


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("weight", "function"),
    [
        ("centre", lambda u: u * (1 - u)),
        ("tails", lambda u: (2 * u - 1) ** 2),
        ("left", lambda u: (1 - u) ** 2),
        (js.Below(0.35), lambda u: u <= 0.35),
        (jnp.sqrt, np.sqrt),
    ],
    ids=["centre", "tails", "left", "region", "function"],
)
def test_quantile_weighted_crps_is_the_integral_of_the_quantile_score(weight, function):
    def expected(quantile, *breaks):
        def loss(u):
            return 2 * function(u) * ((quantile(u) > 0.3) - u) * (quantile(u) - 0.3)

        return definitions.integral(loss, 0, 0.35, *breaks, 1)

    found = js.quantile_weighted_crps(js.Ensemble([1, -1, 0, 3]), 0.3, weight=weight)
    steps = expected(lambda u: [-1, 0, 1, 3][int(4 * u)], 0.25, 0.5, 0.75)
    assert_allclose(found, steps, rtol=1e-7)
    if weight not in ("centre", "tails", jnp.sqrt):
        found = js.quantile_weighted_crps(js.Logistic(0, 1), 0.3, weight=weight)
        assert_allclose(found, expected(special.logit, special.expit(0.3)), rtol=1e-7)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("weight", "error"),
    [(js.Below(0.35), 1e-7), (lambda u: 1.0 * (u <= 0.35), 1e-4)],
    ids=["region", "undeclared jump"],
)
def test_quantile_weighted_gradient(weight, error):
    def exact(loc, scale):
        def loss(u):
            error = loc + scale * special.logit(u) + 1
            return 2 * ((error > 0) - u) * error

        return definitions.integral(loss, 0, special.expit((-1 - loc) / scale), 0.35)

    point = np.array([0.3, 1.2])
    found = jax.jit(
        jax.grad(lambda p: js.quantile_weighted_crps(js.Logistic(*p), -1, weight=weight))
    )
    assert_allclose(found(point), definitions.derivatives(exact, point), atol=error)


def test_bad_level_weights_are_named():
    with pytest.raises(ValueError, match="`weight` must be"):
        js.quantile_weighted_crps(js.Normal(0, 1), 0, weight="middle")
    with pytest.raises(ValueError, match="no fair form"):
        js.quantile_weighted_crps(js.Ensemble([0, 1], fair=1), 0, weight="left")


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-11), (np.float32, 5e-5)])
@pytest.mark.parametrize("width", [1e-3, 0.05, 1.5, 3.0])
@pytest.mark.parametrize(
    ("kind", "edges", "weight"),
    [
        (js.Below, [0.1], lambda u, s: special.expit((0.1 - u) / s)),
        (js.Above, [0.0], lambda u, s: special.expit(u / s)),
        (js.Between, [-0.02, 0.5], lambda u, s: _smooth_box(u, -0.02, 0.5, s)),
        (
            js.Outside,
            [0.005, 0.5],
            lambda u, s: special.expit([0.005 / s - u / s, (u - 0.5) / s]).sum(),
        ),
    ],
    ids=["Below", "Above", "Between", "Outside"],
)
def test_level_integrals_of_smooth_regions_keep_their_digits(
    kind, edges, weight, width, dtype, rtol
):
    def exact(x, mirrored):
        def integrand(u):
            return 2 * u * weight(1 - u if mirrored else u, width)

        marks = [abs(mirrored - e) + k * width for e in edges for k in (-30, -5, 0, 5, 30)]
        inner = [mark for mark in marks if 0 < mark < x] or None
        return integrate.quad(integrand, 0, x, points=inner, epsabs=0, epsrel=1e-13, limit=200)[0]

    x = np.array([1e-9, 2e-4, 0.005, 0.024, 0.026, 0.1, 0.5, 0.74, 0.76, 1], dtype)
    region = kind(*np.array(edges, dtype), smooth=dtype(width))
    found = jax.jit(region._level_integrals(dtype))(x, np.array([[False], [True]]))
    expected = [[exact(float(point), mirrored) for point in x] for mirrored in (False, True)]
    assert found.dtype == dtype
    assert_allclose(found, expected, rtol=rtol, atol=1e-30)


def _smooth_box(u, low, high, width):
    inside = special.expit((u - low) / width) * special.expit((high - u) / width)
    return inside * -np.expm1((low - high) / width)


@pytest.mark.slow
def test_quantile_weighted_crps_on_a_smooth_region_with_its_gradient():
    def exact(loc, scale, level, width):
        def loss(u):
            error = loc + scale * special.logit(u) + 1
            return 2 * special.expit((level - u) / width) * ((error > 0) - u) * error

        return definitions.integral(loss, 0, special.expit((-1 - loc) / scale), level, 1)

    def score(p):
        weight = js.Below(p[2], smooth=p[3])
        return js.quantile_weighted_crps(js.Logistic(*p[:2]), -1, weight=weight)

    point = np.array([0.3, 1.2, 0.35, 0.1])
    value, derivatives = jax.jit(jax.value_and_grad(score))(point)
    assert_allclose(value, exact(*point), rtol=1e-9)
    assert_allclose(derivatives, definitions.derivatives(exact, point), atol=1e-7)
