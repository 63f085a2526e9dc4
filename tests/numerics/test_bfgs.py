"""The line search's safeguards, and the search around cusps."""

import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

from jaxscore.numerics.solvers import bfgs, cusps

ONE = jnp.ones(())


@pytest.mark.slow
def test_a_direction_that_leads_uphill_is_dropped():
    def bowl(point):
        return jnp.sum(point**2), ONE

    search = bfgs.minimize(bowl, bfgs.begin(jnp.ones(2), 100), tolerance=1e-9, until=1)
    # So long a step that a rise of 30 is small beside what the derivative promises.
    uphill = search._replace(direction=1e9 * search.gradient, step=ONE)
    search = bfgs.advance(uphill, search.value + 30, ONE, search.gradient)
    assert_allclose(search.point, 1)
    assert_allclose(bfgs.minimize(bowl, search, tolerance=1e-9, until=100).point, 0, atol=1e-8)


def test_the_smooth_coordinates_are_optimised_on_a_cusp():
    def objective(point):
        rough, a, b = point
        size = jnp.abs(rough - 0.3)
        cusp = jnp.where(size == 0, 0, jnp.where(size == 0, 1, size) ** 0.3)
        return cusp + (1 - a) ** 2 + 10 * (b - a**2) ** 2, ONE

    start, rough = bfgs.begin(jnp.array([0.0, -1.0, 2.0]), 1000), jnp.array([True, False, False])
    found = cusps.minimize(objective, cusps.begin(start), rough, tolerance=1e-9, until=1000)
    assert found.has_ended
    assert_allclose(found.search.point, [0.3, 1, 1], atol=1e-7)
