"""Polynomial stand-ins for special functions that XLA evaluates slowly."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from scipy import fft


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """Evaluate a polynomial whose coefficients start with the constant term."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def interpolant(
    function: Callable[[np.ndarray], np.ndarray], *, degree32: int, degree64: int
) -> Callable[[Array], Array]:
    """Interpolate a NumPy function on [-1, 1], with a degree for each precision."""

    def fit(degree: int) -> list[float]:
        nodes = chebyshev.chebpts1(degree + 1)[::-1]
        # The cosine transform keeps the rounding error at an ulp or two.
        series = fft.dct(function(nodes)) / (degree + 1)
        series[0] /= 2
        return chebyshev.cheb2poly(series).tolist()

    single, double = fit(degree32), fit(degree64)
    return lambda x: horner(double if x.dtype == jnp.float64 else single, x)
