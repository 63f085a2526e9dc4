"""The laws of the goodness-of-fit statistics when the PIT values are independent and uniform.

Each function gives P(statistic > x) for a sample of `n`: the limiting law, corrected for `n`.
All sum the upper tail directly, so tiny p-values keep their digits.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc, xlogy
from numpy.polynomial import Polynomial
from scipy import special

from jaxscore.numerics.polynomials import horner

_ORDERS = np.arange(1, 33)
_NODES = 48
# A series is cut where its next term is exp(-_CUT); smaller statistics have a p-value of one.
_CUT = 25.0


def _beside(constants: np.ndarray, x: Array) -> Array:
    """`constants` on the last axis, in the rank and precision of `x`."""
    return lax.broadcast_to_rank(constants.ravel().astype(x.dtype), x.ndim)


def _quadratic_limit(
    rates: np.ndarray, determinant: Callable[[np.ndarray], np.ndarray]
) -> Callable[[Array], Array]:
    """The survival function of Σ χ²₁ / rates[k], given D(u) = Π (1 - u / rates[k]).

    Smirnov's formula alternates integrals of exp(-xu / 2) / (πu √-D(u)) between pairs of rates.
    Gauss-Chebyshev nodes absorb the singular ends, which leaves a sum of exponentials.
    """
    low, high = rates[::2, None], rates[1::2, None]
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    u = (low + high) / 2 - (high - low) / 2 * np.cos(angles)
    signs = (-1.0) ** np.arange(len(low))[:, None]
    weights = signs * np.sqrt((u - low) * (high - u) / -determinant(u)) / (u * _NODES)

    def survival(x: Array) -> Array:
        x = jnp.maximum(x, float(2 * _CUT / rates[-1]))[..., None]
        terms = _beside(weights, x) * jnp.exp(-x / 2 * _beside(u, x))
        return jnp.minimum(jnp.sum(terms, -1), 1.0)

    return survival


_anderson_darling_limit = _quadratic_limit(
    _ORDERS * (_ORDERS + 1.0), lambda u: -np.cos(np.pi * np.sqrt(u + 0.25)) / (np.pi * u)
)
_one_tail_limit = _quadratic_limit(
    special.jn_zeros(1, len(_ORDERS)) ** 2 / 4, lambda u: special.j1(2 * np.sqrt(u)) / np.sqrt(u)
)
_cramer_von_mises_limit = _quadratic_limit(
    (np.pi * _ORDERS) ** 2, lambda u: np.sin(np.sqrt(u)) / np.sqrt(u)
)

# Csörgő and Faraway's (1996) term of order 1/n over the limiting density, fitted in √W². As a
# shift of the statistic it cannot turn a small p-value negative, as the term itself does.
_CRAMER_VON_MISES_SHIFT = (-0.01528, 0.0061, -0.05275, -0.29746, 0.94386)

# Marsaglia and Marsaglia's (2004) fit of n times the error of the limiting CDF of A², as
# polynomials in that CDF. The upper one is rewritten in the p-value, or float32 would cancel.
_MIDDLE_ERROR = (-0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864)
_UPPER_ERROR = Polynomial([-130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844])(
    Polynomial([1, -1])
).coef.real.tolist()
# Their fit does not vanish with the p-value, so below this its relative size is held instead.
_SMALLEST_FITTED = 0.002


def anderson_darling(x: Array, n: Array) -> Array:
    """The law of A²."""
    limit = _anderson_darling_limit(x)
    p = jnp.maximum(limit, _SMALLEST_FITTED)
    cdf, knot = 1 - p, 0.01265 + 0.1757 / n
    t = cdf / knot
    lower = jnp.sqrt(t) * (1 - t) * (49 * t - 102) * (0.0037 / n**2 + 0.00078 / n + 0.00006)
    middle = horner(_MIDDLE_ERROR, (cdf - knot) / (0.8 - knot)) * (0.04213 + 0.01365 / n)
    error = jnp.where(cdf > 0.8, horner(_UPPER_ERROR, p), jnp.where(cdf < knot, lower, middle))
    return jnp.minimum(limit * (1 - error / (n * p)), 1.0)


def one_tail_anderson_darling(x: Array, n: Array) -> Array:
    """The law of either half of A², whose mean is 1/2 and variance (1 + 1/n) / 6."""
    return _one_tail_limit(0.5 + (x - 0.5) / jnp.sqrt(1 + 1 / n))


def cramer_von_mises(x: Array, n: Array) -> Array:
    """The law of W²."""
    return _cramer_von_mises_limit(x + horner(_CRAMER_VON_MISES_SHIFT, jnp.sqrt(x)) / n)


def _theta_terms(x: Array) -> tuple[Array, Array]:
    """2k²x² and exp(-2k²x²) for k = 1, 2 and so on, on a new last axis."""
    x = jnp.maximum(x, (_CUT / 2) ** 0.5 / len(_ORDERS))[..., None]
    exponents = 2 * (_beside(_ORDERS, x) * x) ** 2
    return exponents, jnp.exp(-exponents)


def _kolmogorov_limit(x: Array) -> Array:
    terms = _theta_terms(x)[1]
    return jnp.minimum(2 * jnp.sum(terms[..., ::2] - terms[..., 1::2], -1), 1.0)


def kolmogorov_smirnov(distance: Array, n: Array) -> Array:
    """The law of D."""
    x = distance * jnp.sqrt(n)
    # Vrbik's (2018) term of order 1/n suits the body; the tail takes that of the one-sided law.
    second = (x - 1) * jnp.maximum(x * (x + 1) / 9, 0.25)
    return _kolmogorov_limit(x + 1 / (6 * jnp.sqrt(n)) + second / n)


def kuiper(distance: Array, n: Array) -> Array:
    """The law of V, through Stephens' (1970) modified statistic."""
    exponents, terms = _theta_terms(distance * (jnp.sqrt(n) + 0.155 + 0.24 / jnp.sqrt(n)))
    return jnp.minimum(2 * jnp.sum((2 * exponents - 1) * terms, -1), 1.0)


def watson(x: Array, n: Array) -> Array:
    """The law of U², through Stephens' (1970) modified statistic."""
    modified = (x - 0.1 / n + 0.1 / n**2) * (1 + 0.8 / n)
    return _kolmogorov_limit(jnp.pi * jnp.sqrt(jnp.maximum(modified, 0.0)))


def chi_squared(x: Array, df: Array | int, most: int | None = None) -> Array:
    """The chi-squared law, the limit for the remaining tests. An array `df` needs its `most`.

    For a whole `df` it is Σ exp(-h) hᵏ / k! over k = df/2 - 1, df/2 - 2, ... ≥ 0, at h = x / 2,
    plus erfc √h if `df` is odd. That compiles far sooner than the incomplete gamma function.
    """
    halves = np.arange(int(df if most is None else most) - 1) / 2
    h = jnp.clip(x / 2, 0, 1e30)[..., None]
    k = _beside(halves, h)
    half_df = lax.broadcast_to_rank(jnp.asarray(df, h.dtype)[..., None], h.ndim) / 2
    terms = jnp.exp(xlogy(k, h) - h - _beside(special.gammaln(halves + 1), h))
    total = jnp.sum(terms, -1, where=(k < half_df - 0.5) & (k % 1 == half_df % 1))
    return jnp.minimum(total + jnp.where(half_df % 1, erfc(jnp.sqrt(h)), 0 * h)[..., 0], 1.0)
