"""The likelihood of a DCC's second step.

Differentiating the forecasts backwards stores several matrices a day, and solves with each twice
more. Here three derivatives go forwards with the recursion, and share one inverse. A CPU takes a
day at a time, and keeps no Q.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxscore._xla import by_platform
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.dcc.correlation import Dynamics, cholesky
from jaxscore.models.dcc.model import DCC, Standardised
from jaxscore.numerics.elementary import safe_sqrt
from jaxscore.numerics.matrices import row_products


@jax.custom_jvp
def _terms(q: Array, u: Array) -> tuple[Array, Array]:
    """log det Q and u'Q⁻¹u."""
    factor = cholesky(q)
    whitened = solve_triangular(factor, u, lower=True)
    return 2 * jnp.sum(jnp.log(jnp.diagonal(factor))), jnp.sum(whitened**2)


@_terms.defjvp
def _terms_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Their changes are tr(Q⁻¹ dQ) and v'(2 du - dQ v), for v = Q⁻¹u."""
    (q, u), (dq, du) = primals, tangents
    factor = cholesky(q)
    whitener = solve_triangular(factor, jnp.eye(len(u), dtype=q.dtype), lower=True)
    inverse = row_products(whitener.T, whitener.T)
    v = jnp.sum(inverse * u, -1)
    values = 2 * jnp.sum(jnp.log(jnp.diagonal(factor))), jnp.sum(v * u)
    return values, (jnp.sum(inverse * dq), jnp.sum(v * (2 * du - jnp.sum(dq * v, -1))))


def _of_day(q: Array, z: Array) -> Array:
    """log det R and z'R⁻¹z."""
    variances = jnp.diagonal(q)
    log_det, distance = _terms(q, z * jnp.sqrt(variances))
    return jnp.stack([log_det - jnp.sum(jnp.log(variances)), distance])


def _day_by_day(dynamics: Dynamics, stats: Coefficients, z: Array, complete: Array) -> Array:
    intercept = dynamics.intercept(stats)

    def day(q: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        z, complete = given
        return jnp.where(complete, dynamics.step(intercept, q, z), q), _of_day(q, z)

    return lax.scan(day, stats["covariance"], (z, complete))[1]


def _all_at_once(dynamics: Dynamics, stats: Coefficients, z: Array, complete: Array) -> Array:
    return jax.vmap(_of_day)(dynamics.run(stats, z, complete)[:-1], z)


def _with_jacobian(form: Callable[..., Array], point: Array, *data: Any) -> tuple[Array, Array]:
    return jax.jacfwd(lambda point: (form(Dynamics(*point), *data).T,) * 2, has_aux=True)(point)


def _filtered_terms(dynamics: Dynamics, stats: Coefficients, z: Array, complete: Array) -> Array:
    """Each day's log det R and z'R⁻¹z, as two rows."""
    point = jnp.array(dynamics, z.dtype)
    jacobian, found = by_platform(
        *(lax.stop_gradient(point), stats, z, complete),
        cpu=partial(_with_jacobian, _day_by_day),
        default=partial(_with_jacobian, _all_at_once),
        even_if_plain=True,
    )
    return found + jnp.sum(jacobian * (point - lax.stop_gradient(point)), -1)


def log_scores(model: DCC, shared: Coefficients, stats: Coefficients, days: Standardised) -> Array:
    """The log score of each complete day, with a first derivative in the `shared` coefficients."""
    log_det, distance = _filtered_terms(Dynamics.of(shared), stats, days.z, days.complete)
    standard = model._uncorrelated(shared, days.z[0])
    # Its density depends on a point's length alone, so a point on the first axis serves.
    radius = safe_sqrt(distance) / standard.scale_tri[0, 0]
    on_axis = jnp.zeros_like(days.z).at[:, 0].set(radius)
    log_scale = standard._log_determinant + log_det / 2 + jnp.sum(jnp.log(days.std), -1)
    return log_scale - standard._standard_log_prob(on_axis)
