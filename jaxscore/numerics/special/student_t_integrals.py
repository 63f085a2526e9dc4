"""The integrals of the standard Student-t CDF and of its square."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxscore.numerics.elementary import anywhere
from jaxscore.numerics.forward import forward_differentiated
from jaxscore.numerics.polynomials import horner
from jaxscore.numerics.special.student_t import log_cdf, log_pdf
from jaxscore.numerics.special.tail_integrals import Centre, TailIntegrals

_NODES, _WEIGHTS = legendre.leggauss(64)
# In gaps from the pole, and the coefficients of each one's Lagrange polynomial.
_POLE_NODES = np.array([-3.0, -2, -1, 1, 2, 3])
_POLE_BASES = np.linalg.inv(np.vander(_POLE_NODES, increasing=True)).T


def _raised_hazard(t: Array, df: Array, log_tail: Array) -> Array:
    """(1 + t² / df) f / F."""
    return jnp.exp(log_pdf(t, df) - log_tail) * (1 + (1 / df) * t * t)


@jax.jit
def _away_from_the_pole(t: Array, df: Array) -> tuple[Array, ...]:
    """For t <= 0: log F, ∫ F / F and ∫ F² / F²; and up to zero, ∫ F and 2 ∫ F².

    With g = f (df + t²) / (df - 1), ∫ F = tF + g and ∫ F² = tF² + 2gF - 2 ∫ g f.
    The product g f is a multiple of the t density with 2 df - 1 degrees of freedom. Where
    there is no such density, its term is left to `_heavy_remainder`.
    """
    eta, heavy = 1 / df, df <= 0.5
    squeeze = jnp.sqrt(jnp.where(heavy, 1.0, 2 - eta))
    dfs = jnp.stack([df, jnp.where(heavy, 1.0, 2 * df - 1)])
    log_tail, log_other_tail = log_cdf(jnp.stack([t + jnp.zeros_like(df), t * squeeze]), dfs)
    log_peak, log_other_peak = log_pdf(jnp.zeros_like(dfs), dfs)
    g = _raised_hazard(t, df, log_tail)
    log_whole = jnp.where(heavy, -jnp.inf, 2 * log_peak - log_other_peak - jnp.log(squeeze))
    product, peak = jnp.exp(log_whole + log_other_tail - 2 * log_tail), jnp.exp(log_peak)
    at_zero = peak / (1 - eta), 2 * (peak - jnp.exp(log_whole)) / (1 - eta)
    return log_tail, t + g / (1 - eta), t + 2 * (g - product) / (1 - eta), *at_zero


@forward_differentiated
def _across_the_pole(t: Array, df: Array) -> tuple[Array, ...]:
    """The formulas have a removable pole at df = 1. Beside it, they are interpolated."""
    gap = 0.0025 if t.dtype == jnp.float64 else 0.04  # Where rounding and curvature cost alike.
    near, position = jnp.abs(df - 1) < gap, (df - 1) / gap
    nodes, bases = (jnp.asarray(table, t.dtype) for table in (_POLE_NODES, _POLE_BASES))

    def add(turn: Array, so_far: tuple[Array, ...]) -> tuple[Array, ...]:
        """Turn zero is at `df` itself. Each later one adds a node's share for the near cases."""
        at_node, share = near & (turn > 0), horner(list(bases[turn - 1]), position)
        found = _away_from_the_pole(t, jnp.where(at_node, 1 + gap * nodes[turn - 1], df))
        log_tail = jnp.where(turn == 0, found[0], so_far[0])
        # The pole cancels between the values of ∫ F, and not between their ratios to F.
        terms = found[1] * jnp.exp(jnp.where(at_node, found[0] - log_tail, 0.0)), *found[2:]
        return log_tail, *(
            jnp.where(near, total + jnp.where(at_node, share * term, 0.0), term)
            for total, term in zip(so_far[1:], terms, strict=True)
        )

    return lax.fori_loop(0, 1 + len(nodes) * anywhere(near), add, (jnp.zeros_like(t),) * 5)


@forward_differentiated
def _cosh_power_integral(reach: Array, power: Array, needed: Array) -> Array:
    """∫ cosh(v)^power dv from 0 to `reach`. It costs nothing unless some case is `needed`."""
    nodes, weights = (jnp.asarray(table / 2, reach.dtype) for table in (1 + _NODES, _WEIGHTS))

    def add(k: Array, total: Array) -> Array:
        return total + weights[k] * jnp.exp(power * jnp.log(jnp.cosh(nodes[k] * reach)))

    steps = jnp.where(anywhere(needed), len(nodes), 0)
    return reach * lax.fori_loop(0, steps, add, jnp.zeros_like(reach))


def _heavy_remainder(t: Array, df: Array, log_tail: Array) -> Array:
    """Where df <= 1/2, the term -2 ∫ g f / F² of the second integral; zero elsewhere.

    It diverges at infinity, so it is taken from zero, with t = √df sinh v.
    """
    heavy = df <= 0.5
    t, log_tail, df = (jnp.where(heavy, *pair) for pair in ((t, 0.0), (log_tail, 0.0), (df, 0.5)))
    integral = _cosh_power_integral(jnp.arcsinh(t / jnp.sqrt(df)), 1 - 2 * df, heavy)
    log_peak = log_pdf(jnp.zeros_like(df), df)
    return 2 * df / (1 - df) * jnp.sqrt(df) * jnp.exp(2 * (log_peak - log_tail)) * integral


@jax.jit
def tail_integrals(t: Array, df: Array) -> TailIntegrals:
    """Unless df is clearly above 1, the first integral is only an antiderivative."""
    left, t = t < 0, jnp.where(t < 0, t, -t)
    log_tail, first, second, half, squares = _across_the_pole(t, df[(None,) * (t.ndim - df.ndim)])
    centre = Centre(0.0, half, half, squares)
    remainder = _heavy_remainder(t, df, log_tail)
    return TailIntegrals(left, log_tail, first, second, centre, df <= 0.5, remainder)


@jax.jit
def excess(t: Array, df: Array) -> Array:
    """E max(T - |t|, 0), for df > 1."""
    t, eta = jnp.where(t < 0, t, -t), 1 / df
    log_tail = log_cdf(t, df)
    return jnp.exp(log_tail) * (t + _raised_hazard(t, df, log_tail) / (1 - eta))
