"""Smoothing an ensemble into a forecast with a density."""

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import jit_arrays
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.pointwise import mask_invalid
from jaxscore.numerics.elementary import safe_log, safe_sqrt


def kernel_density(ensemble: Ensemble | ArrayLike, bandwidth: ArrayLike | None = None) -> Mixture:
    r"""Put a normal kernel on each member, so that density scores apply to an ensemble.

    $$p(x) = \sum_{i=1}^M \frac{w_i}{h} \varphi\left(\frac{x - x_i}{h}\right)$$

    The default bandwidth h is the normal reference rule, 1.06 min(s, IQR / 1.34) M^(-1/5), from
    Silverman (1986). With weights, M is the effective number of members.

    Args:
        ensemble: An `Ensemble`, or an array with the members on its last axis.
        bandwidth: The kernels' standard deviation: one number, or one a case.

    Returns:
        A mixture with one component a member.

    Examples:
        >>> print(f"{js.log_score(js.kernel_density([0, 1], bandwidth=1), 0.5):.4f}")
        1.0439
    """
    if not isinstance(ensemble, Ensemble):
        if isinstance(ensemble, Batched):
            raise TypeError(f"`ensemble` must be an Ensemble or an array, not {ensemble.name}.")
        ensemble = Ensemble(ensemble)
    return _smoothed(ensemble, None if bandwidth is None else as_float(bandwidth, "bandwidth"))


@jit_arrays
def _smoothed(ensemble: Ensemble, bandwidth: Array | None) -> Mixture:
    ensemble, bandwidth = common_precision((ensemble, bandwidth))
    scale = mask_invalid(ensemble, _rule_of_thumb(ensemble) if bandwidth is None else bandwidth)
    kernels = Normal(ensemble._filled(), scale[..., None])
    return Mixture(safe_log(ensemble._probabilities()), kernels)


def _rule_of_thumb(ensemble: Ensemble) -> Array:
    members, shares = ensemble._sorted()
    members -= ensemble._mean()[..., None]
    step = jnp.sum(shares**2, -1, keepdims=True)
    step = jnp.where(step > 0, step, 1.0)
    reached = jnp.cumulative_sum(shares, axis=-1, include_initial=True)

    def quartile(level: float) -> Array:
        # The mean over one member's worth of levels interpolates as `numpy.quantile` does.
        window = jnp.clip(reached - level * (1 - step), 0, step)
        return jnp.sum(members * jnp.diff(window) / step, -1)

    unbiased = shares / jnp.where(step < 1, 1 - step, 1.0)
    spread = safe_sqrt(jnp.sum(unbiased * members**2, -1))
    robust = (quartile(0.75) - quartile(0.25)) / 1.34
    # Many tied members leave no interquartile range.
    spread = jnp.where((robust < spread) & (robust > 1e-4 * spread), robust, spread)
    return 1.06 * spread * step[..., 0] ** 0.2
