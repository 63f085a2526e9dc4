"""Smooth stand-ins for the calibration tests, to train on.

Each is free of sorting, linear in the number of cases, and on the scale of a mean score. Each
reduces the last axis and leaves out cases whose `y` is NaN, as `jnp.nanmean` does. An invalid
forecast, or a series with no observation at all, gives NaN.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxscore.calibration.sample import Sample, check_count, statistic
from jaxscore.calibration.transform import pit_sample
from jaxscore.calibration.uniformity import Tail, check_tail
from jaxscore.distributions.base import Forecast
from jaxscore.numerics.legendre import legendre_sums

__all__ = ["anderson_darling"]


def _observed_pits(forecast: Forecast, y: Array, key: Array | None) -> Sample:
    """The PIT values, with a harmless number at missing cases so that no gradient is spoilt."""
    sample = pit_sample(forecast, y, key, skip_missing=True)
    return sample._replace(values=jnp.where(sample.present, sample.values, 0.5))


def _squared_mean(squared_sum: Array, sum_of_squares: Array | None, n: Array) -> Array:
    """The square of a mean. Taking out each case's product with itself makes it unbiased."""
    if sum_of_squares is None:
        return squared_sum / n**2
    return jnp.where(n > 1, (squared_sum - sum_of_squares) / jnp.maximum(n * (n - 1), 1), jnp.nan)


def _quadratic_form(
    weight: Callable[[np.ndarray], np.ndarray], order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Write ∫ (Fₙ(z) - z)² weight(z) dz as cᵀMc, with c[k] the mean of P_k(2z - 1).

    Returns M, and the Legendre series of what cᵀMc is for a single case.
    """
    x, shares = legendre.leggauss(2 * order + 1)
    basis = legendre.legvander(x, 2 * order)
    norms = np.arange(2 * order + 1) + 0.5
    # Fₙ(z) - z is the integral of the density series Σ (2k + 1) c[k] P_k, less its constant.
    gaps = legendre.legval(x, legendre.legint(np.diag(norms[: order + 1]), lbnd=-1))[1:]
    form = (gaps * shares / 2 * weight((x + 1) / 2)) @ gaps.T
    single = np.einsum("ij,jk,ik->i", basis[:, 1 : order + 1], form, basis[:, 1 : order + 1])
    return form, norms * ((shares * single) @ basis)


def _distance_from_uniform(
    sample: Sample, weight: Callable[[np.ndarray], np.ndarray], order: int, unbiased: bool
) -> Array:
    check_count("order", order)
    dtype = sample.values.dtype
    form, single = (part.astype(dtype) for part in _quadratic_form(weight, order))
    # This is the only reduction over cases: even their number is the sum of P_0.
    sums = legendre_sums(
        2 * sample.values - 1, sample.present.astype(dtype), 2 * order if unbiased else order
    )
    kept = sums[..., 1 : order + 1]
    squared = jnp.einsum("...j,jk,...k->...", kept, form, kept, precision="highest")
    return _squared_mean(squared, jnp.sum(sums * single, -1) if unbiased else None, sums[..., 0])


@statistic
def anderson_darling(
    forecast: Forecast,
    y: Array,
    *,
    order: int = 32,
    unbiased: bool = False,
    tail: Tail = "both",
    key: Array | None = None,
) -> Array:
    """A smooth A² / n.

    With c[k] the mean of the Legendre polynomial P_k(2z - 1) over the PIT values z,
    A² / n = Σ (2k + 1) c[k]² / (k (k + 1)), and this is that sum up to k = `order`. With `tail`
    it is the matching half of A², for training where only losses, or only gains, matter.

    Args:
        forecast: Any univariate forecast.
        y: The observations, with the cases on the last axis.
        order: The number of terms. Features of the PIT density narrower than about 1 / `order`
            in the middle, or 1 / `order`² at the ends, are not seen.
        unbiased: Make the mean over random minibatches equal the population value, which is
            zero for a calibrated forecast. The result can then be negative.
        tail: Which tail to weight: "both", "lower" or "upper".
        key: Randomises the PIT of a forecast with point masses.

    Returns:
        One penalty a series.

    Example:
        >>> y = js.Normal(0, 2).quantile((jnp.arange(100) + 0.5) / 100)
        >>> penalty = lambda scale: js.surrogates.anderson_darling(js.Normal(0, scale), y)
        >>> print(f"{penalty(1.5):.3f} {jax.grad(penalty)(1.5):.3f}")
        0.029 -0.176
    """
    check_tail(tail)

    def weight(z: np.ndarray) -> np.ndarray:
        return (tail != "upper") / z + (tail != "lower") / (1 - z)

    return _distance_from_uniform(_observed_pits(forecast, y, key), weight, order, unbiased)
