"""The mean of |X| for a normal X, from which the CRPS of normals and their mixtures is built."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxscore._core.modes import custom_jvp
from jaxscore.numerics.polynomials import polynomial
from jaxscore.numerics.special import normal

# Beyond this many standard deviations the density underflows.
_NEGLIGIBLE = 40.0


class _Ratio(NamedTuple):
    end: float
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]


# E|Z + z| - z from zero to `end`, past which rounding hides it. It needs no `exp`, which would
# take as long again. `scripts/folded_normal_ratio.py` finds the coefficients.
_EXCESS = {
    "float32": _Ratio(
        5.25,
        (
            *(0.7978845608028654, -0.840448939273059, 0.3575496670338366),
            *(-0.07671207071684506, 0.008290859240129978, -0.000360681352008874),
        ),
        (
            *(1.0, 0.1999684389721603, 0.19872545507036796),
            *(0.05309725142376098, 0.018614209441942395, 0.006045747859565205),
            *(0.0005407428760317785, 0.0005453713917169387),
        ),
    ),
    "float64": _Ratio(
        8.0,
        (
            *(0.7978845608028654, -1.0745644965311767, 0.654086782052005),
            *(-0.23693593106795155, 0.05655454221304429, -0.009292897043133403),
            *(0.001064401482088594, -8.390019443828391e-05, 4.354860101967166e-06),
            *(-1.3438432807586765e-07, 1.8718173080222927e-09),
        ),
        (
            *(1.0, -0.0934527376443431, 0.20265057371696382),
            *(0.0037560457395836877, 0.015929492465769923, 0.0025458508188794323),
            *(0.0008371467992704151, 0.00021699806773941487, 5.027653113647349e-05),
            *(9.90874960263192e-06, 2.3896543384533192e-06, 4.108928110158547e-07),
            *(1.1158922309227172e-07, -9.091304809199539e-09, 1.2989414478838134e-08),
            *(-2.909063792086573e-09, 7.500533569956735e-10, -8.880140004821127e-11),
            8.212766391334869e-12,
        ),
    ),
}


def _deviations(loc: Array, scale: Array, most: float) -> Array:
    """|loc| / scale, up to `most`, which a scale of zero gives too."""
    near = jnp.abs(loc) < most * scale
    return jnp.where(near, jnp.abs(loc) / jnp.where(near, scale, 1.0), most)


@custom_jvp
def folded_mean(loc: Array, scale: Array) -> Array:
    """E|X| for X normal with mean `loc` and standard deviation `scale` >= 0."""
    end, numerator, denominator = _EXCESS["float64" if loc.dtype == jnp.float64 else "float32"]
    z = _deviations(loc, scale, end)
    return jnp.abs(loc) + scale * (polynomial(numerator, z) / polynomial(denominator, z))


def folded_mean_and_derivatives(loc: Array, scale: Array) -> tuple[Array, Array, Array]:
    """`folded_mean`, and its derivatives in `loc` and in `scale`: 2Φ(z) - 1 and 2φ(z)."""
    z = _deviations(loc, scale, _NEGLIGIBLE)
    by_scale = 2 * normal.pdf(z)
    within = 1 - by_scale * normal.bulk_mills_ratio(z)
    by_loc = jnp.where(loc < 0, -within, within)
    # The mean is homogeneous of degree one, so its derivatives give it for free.
    return by_loc * loc + by_scale * scale, by_loc, by_scale


@folded_mean.defjvp
def _folded_mean_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    value, by_loc, by_scale = folded_mean_and_derivatives(*primals)
    return value, by_loc * tangents[0] + by_scale * tangents[1]
