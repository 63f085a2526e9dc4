"""A² from a sketch of the PIT values: three sums for each of a fixed set of bins.

On the scale t = logit z, the Anderson-Darling statistic is n ∫ (Fₙ(t) - σ(t))² dt, where σ is the
logistic CDF. The sketch holds the weight in each bin of t, which gives Fₙ at the edges, and the
first two moments of the cases' places in the bin, which give nearly all the rest. The two tails are
mirror images, so each has bins of |t|.
"""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import expit

from jaxscore._core.axes import Shape
from jaxscore.metrics.sums import Sum, total, total_by_bin, zero

T = TypeVar("T", Array, Sum)

# Equal bins hold all but 0.07% of calibrated cases. Beyond them the bins grow geometrically, to
# near the largest float32, since a scale that has collapsed sends t that far.
_BULK, _EQUAL_BINS = 8.0, 512
_LOG_GROWTH, _GROWING_BINS = 1 / 12, 1024
_BINS = _EQUAL_BINS + _GROWING_BINS
_EDGES = _BULK * np.append(
    np.arange(_EQUAL_BINS) / _EQUAL_BINS, np.exp(_LOG_GROWTH * np.arange(_GROWING_BINS + 1))
)
_WIDTHS = np.diff(_EDGES)
_UNIFORM_VARIANCE = 1 / 12


class Sketch(NamedTuple, Generic[T]):
    """Σ w, Σ w x and Σ w x² in each bin, where x runs across the bin from -1/2 to 1/2."""

    mass: T
    first: T
    second: T
    #: The weight past the last edge, where an outcome counts as impossible.
    beyond: T


def _logistic_moments() -> np.ndarray:
    """The three sums that the standard logistic law has in each bin of one tail."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    x = nodes / 2
    t = _EDGES[:-1, None] + _WIDTHS[:, None] * (x + 0.5)
    masses = expit(t) * expit(-t) * _WIDTHS[:, None] * weights / 2
    return np.stack([masses @ x**power for power in range(3)])


_LOGISTIC = _logistic_moments()


def empty_sketch(shape: Shape) -> Sketch[Sum]:
    """The sketch of no cases, for series of this `shape`."""
    by_bin = zero((*shape, 2 * _BINS))
    return Sketch(by_bin, by_bin, by_bin, zero(shape))


def sketch(logits: Array, weights: Array) -> Sketch[Sum]:
    """Gather the cases on the first axis. No logit may be NaN."""
    edges, widths = (jnp.asarray(table, logits.dtype) for table in (_EDGES, _WIDTHS))
    t = jnp.minimum(jnp.abs(logits), edges[-1])
    growing = _EQUAL_BINS + jnp.log(jnp.maximum(t / _BULK, 1)) / _LOG_GROWTH
    position = jnp.where(t < _BULK, t * (_EQUAL_BINS / _BULK), growing)
    index = jnp.minimum(position.astype(int), _BINS - 1)
    x = (t - edges[index]) / widths[index] - 0.5
    index = jnp.where(logits > 0, index + _BINS, index)
    mass, first, second = (total_by_bin(weights * x**power, index, 2 * _BINS) for power in range(3))
    return Sketch(mass, first, second, total(jnp.where(t == edges[-1], weights, 0)))


def _spread(mass: Array, first: Array, second: Array) -> Array:
    """The standard deviation of x in each bin."""
    mass = jnp.where(mass > 0, mass, 1)
    return jnp.sqrt(jnp.maximum(second / mass - (first / mass) ** 2, 0))


def anderson_darling(sums: Sketch[Array], size: Array) -> Array:
    """A² for a sample of the effective `size`.

    In a bin of width h, Fₙ - σ is the line between its values at the edges plus a bridge B. The
    moments give ∫ B and ∫ x B exactly. If the bin's cases have mass p, quantile function Q, mean m
    and deviation s, and σ is nearly straight there, then ∫ B² is h p² ∫ (Q - Qσ)², which is
    h p² (m² + (s - 1/√12)²) when Q is a line, as it is for one case or a tie. What a random sample
    adds to that has the mean 12 s² h p / (15 n).
    """
    weight = jnp.sum(sums.mass, -1, keepdims=True)
    found = [(moment / weight).reshape(*size.shape, 2, _BINS) for moment in sums[:3]]
    ideal = [jnp.broadcast_to(m.astype(size.dtype), found[0].shape) for m in _LOGISTIC]
    # Differences come first: at 1e8 cases, float32 has only three digits of Fₙ - σ itself.
    mass, first, second = (a - b for a, b in zip(found, ideal, strict=True))
    mass -= ideal[0] * jnp.sum(mass, (-2, -1), keepdims=True)  # The rounding of `weight`.
    middle = lax.cumsum(mass, mass.ndim - 1, reverse=True) - mass / 2

    line = middle**2 + mass**2 * _UNIFORM_VARIANCE
    cross = 2 * middle * first - mass * (second - mass * _UNIFORM_VARIANCE)
    spread = _spread(*found)
    excess = found[0] * spread - ideal[0] * _spread(*ideal) - mass * _UNIFORM_VARIANCE**0.5
    noise = spread**2 / _UNIFORM_VARIANCE * found[0] / (15 * size[..., None, None])
    widths = jnp.broadcast_to(_WIDTHS.astype(size.dtype), mass.shape)
    value = size * jnp.sum(widths * (line + cross + first**2 + excess**2 + noise), (-2, -1))
    return jnp.where((sums.beyond > 0) & ~jnp.isnan(value), jnp.inf, value)
