"""The recursion for Q, whose rescaling to a unit diagonal is the correlation matrix.

With z the standardised residuals and n = min(z, 0),

    Q[t] = (1 - alpha - beta) cov(z) - gamma cov(n) + alpha zz' + gamma nn' + beta Q[t-1],

where z and n are those of day t - 1, and Q starts at cov(z).
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between, share_angles, shares
from jaxscore.numerics.matrices import row_products
from jaxscore.numerics.solvers.recurrence import decaying_sums

# At one nothing pulls Q back to its target, and a long simulation ends in a singular matrix.
_MOST_PERSISTENCE = 0.9999


class Dynamics(NamedTuple):
    """The recursion's coefficients. Those that a model lacks are zero."""

    alpha: Array | float
    gamma: Array | float
    beta: Array | float

    @classmethod
    def of(cls, coefficients: Coefficients) -> Self:
        """Pick them from a model's coefficients."""
        return cls(*(coefficients.get(f"dcc_{name}", 0.0) for name in cls._fields))

    def intercept(self, stats: Coefficients) -> Array:
        """The part of Q that does not depend on the past."""
        reversion = 1 - self.alpha - self.beta
        return reversion * stats["covariance"] - self.gamma * stats["downside_covariance"]

    def impact(self, z: Array) -> Array:
        """What a day's residuals add to the next Q."""
        return self.alpha * _outer(z) + self.gamma * _outer(jnp.minimum(z, 0))

    def step(self, intercept: Array, q: Array, z: Array) -> Array:
        """Q after a day with the residuals `z`."""
        return intercept + self.impact(z) + self.beta * q

    def run(self, stats: Coefficients, z: Array, complete: Array) -> Array:
        """Q before each day and after the last. It stands still on a day that is not `complete`."""
        complete = complete[:, None, None]
        drive = jnp.where(complete, self.intercept(stats) + self.impact(z), 0.0)
        decays = jnp.where(complete, self.beta, 1.0).astype(z.dtype)
        return decaying_sums(
            jnp.concatenate([decays[:1], decays]),
            jnp.concatenate([stats["covariance"][None], drive]),
        )


def _outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def cholesky(q: Array) -> Array:
    """The lower factor of a matrix that is symmetric by construction."""
    return lax.linalg.cholesky(q, symmetrize_input=False)


def correlation_factor(q: Array) -> Array:
    """The lower Cholesky factor of the correlation matrix that `q` stands for."""
    return cholesky(q) * lax.rsqrt(jnp.diagonal(q, axis1=-2, axis2=-1))[..., None]


def targets(z: Array, weights: Array) -> Coefficients:
    """The recursion's `stats`: cov(z), cov(n), and δ, the largest eigenvalue of cov(z)⁻¹cov(n).

    The intercept is positive definite as long as alpha + δ gamma + beta < 1.
    """
    shares = (weights / jnp.sum(weights)).astype(z.dtype)[:, None]

    def covariance(values: Array) -> Array:
        centred = (jnp.sqrt(shares) * (values - jnp.sum(shares * values, 0))).T
        return row_products(centred, centred)

    whole, downside = covariance(z), covariance(jnp.minimum(z, 0))
    factor = cholesky(whole)
    ratio = solve_triangular(factor, solve_triangular(factor, downside, lower=True).T, lower=True)
    return {
        "covariance": whole,
        "downside_covariance": downside,
        "downside_share": jnp.linalg.eigvalsh(ratio)[-1],
    }


def usual_start(assets: int, asymmetric: bool, dtype: jnp.dtype) -> Coefficients:
    """Starting parameters. Estimates of the news' weight fall as the number of assets grows."""
    news = 0.06 / assets + 0.002
    parts = jnp.array([news, *[news / 3] * asymmetric, 0.99 - 2 * news], dtype)
    return {
        "persistence": angle_between(jnp.sum(parts), 0, _MOST_PERSISTENCE),
        "shares": share_angles(parts),
    }


def constrain(params: Coefficients, stats: Coefficients) -> Coefficients:
    """Coefficients that are not negative, with alpha + δ gamma + beta below one."""
    if "persistence" not in params:
        return {}
    parts = between(params["persistence"], 0, _MOST_PERSISTENCE) * shares(params["shares"])
    asymmetry = {"dcc_gamma": parts[1] / stats["downside_share"]} if len(parts) == 3 else {}
    return {"dcc_alpha": parts[0], **asymmetry, "dcc_beta": parts[-1]}
