"""Our forms of distrax's distributions."""

from collections.abc import Callable
from typing import Any

import distrax

from jaxscore.distributions.adapters.custom import Custom
from jaxscore.distributions.adapters.density import CIRCULAR, Density, has_cdf, or_density
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.families.beta import Beta
from jaxscore.distributions.families.gamma import Gamma
from jaxscore.distributions.families.gev import GEV
from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.uniform import Uniform
from jaxscore.distributions.multivariate import categorical
from jaxscore.distributions.multivariate import normal as multivariate_normal


def from_distrax(distribution: distrax.Distribution) -> Batched:
    """The matching family if we have one; otherwise the distribution's own density and CDF."""
    # A user's subclass with a law of its own is no longer its parent's family.
    if not _redefines_law(type(distribution)):
        for convert in (categorical.from_distrax, multivariate_normal.from_distrax):
            if (ours := convert(distribution)) is not None:
                return ours
        may_convert = distribution.event_shape == () or isinstance(
            distribution, distrax.MixtureSameFamily
        )
        for kind, conversion in CONVERSIONS.items():
            if may_convert and isinstance(distribution, kind):
                return or_density(conversion, distribution)
    if distribution.event_shape != () or not has_cdf(distribution):
        return Density(distribution)
    return Custom(distribution)


def _redefines_law(kind: type) -> bool:
    methods = (getattr(kind, name) for name in ("log_prob", "cdf", "log_cdf"))
    return any(not method.__module__.startswith("distrax.") for method in methods)


#: Our form of each univariate class. `derived/from_distrax.py` adds those that have parts.
CONVERSIONS: dict[type, Callable[[Any], Batched]] = {
    distrax.Normal: lambda d: Normal(d.loc, d.scale),
    distrax.Logistic: lambda d: Logistic(d.loc, d.scale),
    distrax.Laplace: lambda d: Laplace(d.loc, d.scale),
    distrax.Gumbel: lambda d: GEV(0.0, d.loc, d.scale),
    distrax.Uniform: lambda d: Uniform(d.low, d.high),
    distrax.Gamma: lambda d: Gamma(d.concentration, d.rate),
    distrax.Beta: lambda d: Beta(d.alpha, d.beta),
    distrax.VonMises: lambda d: Density(d, CIRCULAR),
}
