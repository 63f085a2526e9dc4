"""Kullback-Leibler divergences, for the pairs of families that have a formula."""

import distrax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import common_precision, is_readable
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.reading import ForecastLike, as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.families.beta import Beta
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.distributions.families.exponential import Exponential
from jaxscore.distributions.families.gamma import Gamma
from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.distributions.families.log_laplace import LogLaplace
from jaxscore.distributions.families.log_normal import LogNormal
from jaxscore.distributions.families.log_symmetric import LogSymmetric
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.poisson import Poisson
from jaxscore.distributions.families.uniform import Uniform
from jaxscore.distributions.multivariate.categorical import Categorical, OneHotCategorical
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import weighted
from jaxscore.numerics.matrices import solve_lower
from jaxscore.numerics.special import gamma, normal

_REMEDY = "Estimate it as the mean of `p.log_prob(x) - q.log_prob(x)` over draws x from p."


def kl_divergence(p: Batched, other: ForecastLike) -> Array:
    """E log(p(X) / q(X)) for X from `p`, where q is the `other` forecast."""
    if not isinstance(other, distrax.Distribution):
        raise TypeError(
            f"A divergence needs one of our forecasts or a distrax distribution, not "
            f"{type(other).__name__}. Convert it with `js.as_forecast`."
        )
    q = as_forecast(other)
    if p.event_shape != q.event_shape:
        raise ValueError(
            f"The two forecasts' outcomes have shapes {p.event_shape} and {q.event_shape}, but a "
            "divergence needs the same in both."
        )
    value, uncovered = _checked(p, q)
    if is_readable(uncovered) and np.any(uncovered):
        raise NotImplementedError(
            f"The formula for the Kullback-Leibler divergence of {q.name} from {p.name} needs "
            f"both to have the same support. {_REMEDY}"
        )
    return value


@jit_arrays
def _checked(p: Batched, q: Batched) -> tuple[Array, Array]:
    p, q = common_precision((p, q))
    value, covered = _formula(p, q)
    value = mask_invalid(p, mask_invalid(q, jnp.where(covered, value, jnp.nan)))
    return value, p._is_valid() & q._is_valid() & ~jnp.asarray(covered)


def _formula(p: Batched, q: Batched) -> tuple[Array, Array | bool]:
    """The divergence, and the cases for which it holds."""
    match p, q:
        case Normal(), Normal():
            ratio, shift = p.scale / q.scale, (p.loc - q.loc) / q.scale
            return (ratio**2 - 1 + shift**2) / 2 - jnp.log(ratio), True
        case ((LocationScale() | LogSymmetric()), Normal()) if not p._has_atoms:
            # The normal's expected log score needs only two moments.
            square = p._variance() + (p._mean() - q.loc) ** 2
            value = square / (2 * q.scale**2) + jnp.log(q.scale) - normal.LOG_PEAK - p._entropy()
            return jnp.where(jnp.isfinite(square), value, jnp.inf), True
        case Laplace(), Laplace():
            ratio, gap = p.scale / q.scale, jnp.abs(p.loc - q.loc)
            return ratio * jnp.exp(-gap / p.scale) + gap / q.scale - 1 - jnp.log(ratio), True
        case (LogSymmetric(), LogNormal()) | (LogLaplace(), LogLaplace()):
            return _formula(p._logarithm, q._logarithm)
        case ((Gamma() | Exponential()), (Gamma() | Exponential())):
            a, b = (each._standard_mean() + jnp.zeros_like(each.rate) for each in (p, q))
            return _between_gammas(a, b, q.rate / p.rate), p.loc == q.loc
        case Beta(), Beta():
            return _between_betas(p, q), (p.low == q.low) & (p.high == q.high)
        case Uniform(), Uniform():
            within = (q.low <= p.low) & (p.high <= q.high)
            return jnp.where(within, jnp.log(q.scale / p.scale), jnp.inf), True
        case Poisson(), Poisson():
            return _deviance(p.rate, q.rate), True
        case Binomial(), Binomial():
            a_trial = _deviance(p.probs, q.probs) + _deviance(1 - p.probs, 1 - q.probs)
            return weighted(p._trials, a_trial), p.total_count == q.total_count
        case Categorical(), Categorical() if p.probs.shape[-1] == q.probs.shape[-1]:
            possible = p.log_probs > -jnp.inf
            log_ratios = jnp.where(possible, p.log_probs, 0.0) - jnp.where(possible, q.log_probs, 0)
            return jnp.sum(weighted(p.probs, log_ratios), -1), True
        case OneHotCategorical(), OneHotCategorical():
            return _formula(p.categorical, q.categorical)
        case MultivariateNormal(), MultivariateNormal():
            spread = solve_lower(q.scale_tri[..., None, :, :], p._factor.mT)
            shift = solve_lower(q.scale_tri, p.loc - q.loc)
            squares = jnp.sum(jnp.sum(spread**2, -1) - 1 + shift**2, -1)
            return squares / 2 + (q._log_determinant - p._log_determinant), True
    raise NotImplementedError(
        f"There is no formula for the Kullback-Leibler divergence of {q.name} from {p.name}. "
        + _REMEDY
    )


def _deviance(a: Array, x: Array) -> Array:
    """a log(a / x) + x - a, which is x where `a` is zero."""
    some = jnp.where(a > 0, a, 1.0)
    return jnp.where(a > 0, gamma.deviance(some, x, x - some), x)


def _between_gammas(a: Array, b: Array, ratio: Array) -> Array:
    """(a - b) ψ(a) + log(Γ(b) / Γ(a)) - b log(ratio) + a (ratio - 1), for shapes a and b.

    `ratio` is the second rate over the first. Stirling's formula takes out the terms that cancel.
    """
    log_peak, shortfall = gamma.log_peak_and_derivative(a)
    return _deviance(b, a * ratio) + log_peak - gamma.log_peak(b) - (a - b) * shortfall


def _between_betas(p: Beta, q: Beta) -> Array:
    """A beta variable is one gamma variable's share of two, and is independent of their sum."""
    first, second = (
        jnp.stack(jnp.broadcast_arrays(each.alpha, each.beta, each.alpha + each.beta), -1)
        for each in (p, q)
    )
    ratio = second[..., 2:] / first[..., 2:]
    of_alpha, of_beta, of_sum = jnp.unstack(_between_gammas(first, second, ratio), axis=-1)
    return of_alpha + of_beta - of_sum


Batched._kl_divergence = kl_divergence
