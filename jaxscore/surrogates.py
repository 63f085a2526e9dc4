"""Smooth stand-ins for the calibration tests, to train on.

Each is free of sorting, linear in the number of cases, and on the scale of a mean score. Each
reduces `axis`, by default the last, and leaves out cases whose `y` is NaN or whose weight is zero.
An invalid forecast of any other case, or a series with no observation at all, gives NaN.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre
from scipy import special

from jaxscore._core.axes import Axis, check_in_order
from jaxscore._core.options import check_count, check_probability
from jaxscore.calibration.dependence import autocorrelations
from jaxscore.calibration.sample import Sample, case_shape, statistic
from jaxscore.calibration.transform import pit_sample
from jaxscore.calibration.uniformity import Tail, check_tail
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.masking import with_stand_ins
from jaxscore.numerics.samples.legendre import legendre_sums

__all__ = ["anderson_darling", "autocorrelation", "coverage", "cramer_von_mises"]


def _observed_pits(
    forecast: Forecast, y: Array, key: Array | None, weights: Array | None, axis: Axis
) -> Sample:
    """The PIT values, with a harmless number at missing cases so that no gradient is spoilt."""
    if weights is not None:
        counted = ~jnp.isnan(jnp.broadcast_to(y, case_shape(forecast, y))) & (weights != 0)
        forecast, _ = with_stand_ins(forecast, y, counted)
    sample = pit_sample(forecast, y, key, skip_missing=True, weights=weights, axis=axis)
    return sample._replace(values=jnp.where(sample.present, sample.values, 0.5))


def _squared_mean(squared_sum: Array, sum_of_squares: Array | None, n: Array) -> Array:
    """The square of a mean. Taking out each case's product with itself makes it unbiased."""
    if sum_of_squares is None:
        return squared_sum / n**2
    has_pairs = n > 1 + 1e-4  # A lone weighted case has a size of one only to rounding.
    pairs = jnp.where(has_pairs, n * (n - 1), 1.0)
    return jnp.where(has_pairs, (squared_sum - sum_of_squares) / pairs, jnp.nan)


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
    x, weights = 2 * sample.values - 1, sample.weighted(1.0)
    # Unweighted, this is the only reduction over cases: even their number is the sum of P_0.
    sums = legendre_sums(x, weights, 2 * order if unbiased and sample.weights is None else order)
    kept = sums[..., 1 : order + 1]
    squared = jnp.einsum("...j,jk,...k->...", kept, form, kept, precision="highest")
    if not unbiased:
        return _squared_mean(squared, None, sums[..., 0])
    own = sums if sample.weights is None else legendre_sums(x, weights**2, 2 * order)
    squares = jnp.sum(own * lax.broadcast_to_rank(single, own.ndim), -1)
    return _squared_mean(squared, squares, sums[..., 0])


@statistic
def anderson_darling(
    forecast: Forecast,
    y: Array,
    *,
    order: int = 32,
    unbiased: bool = False,
    tail: Tail = "both",
    key: Array | None = None,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """A smooth A² / n.

    With c[k] the mean of the Legendre polynomial P_k(2z - 1) over the PIT values z,
    A² / n = Σ (2k + 1) c[k]² / (k (k + 1)), and this is that sum up to k = `order`. With `tail`
    it is the matching half of A², for training where only losses, or only gains, matter.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        order: The number of terms. Features of the PIT density narrower than about 1 / `order`
            in the middle, or 1 / `order`² at the ends, are not seen.
        unbiased: Make the mean over random minibatches equal the population value, which is
            zero for a calibrated forecast. The result can then be negative.
        tail: Which tail to weight: "both", "lower" or "upper".
        key: Randomises the PIT of a forecast with point masses.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One penalty a series.

    Examples:
        >>> y = js.Normal(0, 2).quantile((jnp.arange(100) + 0.5) / 100)
        >>> penalty = lambda scale: js.surrogates.anderson_darling(js.Normal(0, scale), y)
        >>> print(f"{penalty(1.5):.3f} {jax.grad(penalty)(1.5):.3f}")
        0.027 -0.136
    """
    check_tail(tail)

    def weight(z: np.ndarray) -> np.ndarray:
        return (tail != "upper") / z + (tail != "lower") / (1 - z)

    sample = _observed_pits(forecast, y, key, weights, axis)
    return _distance_from_uniform(sample, weight, order, unbiased)


@statistic
def cramer_von_mises(
    forecast: Forecast,
    y: Array,
    *,
    order: int = 32,
    unbiased: bool = False,
    key: Array | None = None,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """A smooth W² / n, which minds the centre of the forecast more than its tails.

    W² / n = ∫ (Fₙ(z) - z)² dz, with the empirical CDF Fₙ of the PIT values replaced by the
    integral of their Legendre series up to `order`.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        order: The number of terms.
        unbiased: As in `anderson_darling`.
        key: Randomises the PIT of a forecast with point masses.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One penalty a series.

    Examples:
        >>> z = (jnp.arange(100) + 0.5) / 200
        >>> print(f"{js.surrogates.cramer_von_mises(js.Uniform(0, 1), z):.4f}")
        0.0833
    """
    sample = _observed_pits(forecast, y, key, weights, axis)
    return _distance_from_uniform(sample, np.ones_like, order, unbiased)


def _smoothed_rates(edges: np.ndarray, smooth: float) -> np.ndarray:
    """E sigmoid((edge - logit z) / smooth) for a uniform z: the CDF of a sum of two logistics."""
    noise = np.linspace(-40, 40, 801)
    shares = special.expit(noise) * special.expit(-noise)
    # Integrating over the narrower of the two keeps the integrand smooth on the grid.
    narrow, wide = sorted([smooth, 1.0])
    return special.expit((edges[:, None] - narrow * noise) / wide) @ shares / shares.sum()


@statistic
def coverage(
    forecast: Forecast,
    y: Array,
    *,
    level: float | Sequence[float],
    smooth: float = 0.1,
    unbiased: bool = False,
    key: Array | None = None,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """A smooth Σ (hit rate - level)² / (level (1 - level)) over chosen quantiles.

    A hit is softened to sigmoid((logit level - logit z) / smooth), and its mean is compared with
    what a uniform z gives, so the softening pulls no calibrated forecast astray. For a central
    interval, pass the levels of both ends.

    Args:
        forecast: Any univariate forecast.
        y: The observations.
        level: The level of the quantile, or several, as plain numbers.
        smooth: The width of the soft edge, in log odds. Wider edges let more cases give a gradient.
        unbiased: As in `anderson_darling`.
        key: Randomises the PIT of a forecast with point masses.
        weights: A non-negative weight for each case. Only their ratios matter.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        One penalty a series.

    Examples:
        >>> z = (jnp.arange(1000) + 0.5) / 2000
        >>> print(f"{js.surrogates.coverage(js.Uniform(0, 1), z, level=0.1):.2f}")
        0.11
    """
    if any(isinstance(leaf, Array) for leaf in jax.tree.leaves((level, smooth))):
        raise TypeError("`level` and `smooth` are settings: pass plain numbers, not JAX arrays.")
    if not 0 < smooth < np.inf:
        raise ValueError(f"`smooth` must be positive, but it is {smooth}.")
    levels = np.ravel(level)
    for each in levels:
        check_probability("level", each)
    edges = special.logit(levels)
    sample, info = _observed_pits(forecast, y, key, weights, axis), jnp.finfo(y.dtype)
    edge, target, variance = (
        column.astype(y.dtype).reshape(*(1,) * sample.size.ndim, -1, 1)
        for column in (edges, _smoothed_rates(edges, smooth), levels * (1 - levels))
    )
    z = jnp.clip(sample.values, info.eps**2, 1 - info.eps)[..., None, :]
    excess = jax.nn.sigmoid((edge - jnp.log(z) + jnp.log1p(-z)) / smooth) - target
    excess = sample.weighted(1.0)[..., None, :] * excess / variance**0.5
    squares = jnp.sum(excess**2, (-2, -1)) if unbiased else None
    return _squared_mean(jnp.sum(jnp.sum(excess, -1) ** 2, -1), squares, sample.size)


@statistic
def autocorrelation(
    forecast: Forecast,
    y: Array,
    *,
    power: int | Sequence[int] = (1, 2, 3, 4),
    lags: int = 20,
    key: Array | None = None,
    weights: Array | None = None,
    axis: Axis = -1,
) -> Array:
    """The sum of the squares in the correlogram, which is close to Ljung and Box's Q / n.

    It needs consecutive cases, so it has no form for shuffled minibatches.

    Args:
        forecast: One-step forecasts in time order.
        y: The observations.
        power: The power of the centred PIT, or several: 1 for the mean, 2 for the variance.
        lags: The longest lag.
        key: Randomises the PIT of a forecast with point masses.
        weights: A non-negative weight for each case; a pair has the geometric mean of its two.
            Only their ratios matter, and a zero leaves a gap.
        axis: The axis of time.

    Returns:
        One penalty a series.

    Examples:
        >>> y = [1, -1] * 5
        >>> print(f"{js.surrogates.autocorrelation(js.Normal(0, 1), y, power=1, lags=1):.2f}")
        0.81
    """
    check_in_order("autocorrelation", case_shape(forecast, y), axis)
    powers = tuple(power) if isinstance(power, Sequence) else (power,)
    sample = _observed_pits(forecast, y, key, weights, axis)
    return jnp.sum(autocorrelations(sample, powers, lags) ** 2, (-2, -1))
