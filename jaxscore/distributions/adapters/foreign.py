"""Distributions of libraries that are known by name, and so are never imported."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from jaxscore.distributions.adapters.custom import OnSupport
from jaxscore.distributions.adapters.density import Density, has_cdf, or_density
from jaxscore.distributions.batched import Batched

#: Gives our form of a distribution, or None if it has none with these settings.
Conversion: TypeAlias = Callable[[Any], Batched | None]

# A subclass that writes any of these is no longer its parent's family.
_LAW = ("log_prob", "cdf", "_log_prob", "_cdf", "_log_cdf")


class Library(NamedTuple):
    """How to read one library's distributions.

    Attributes:
        conversions: Our form of each class, by its name.
        support: The ends of a continuous distribution's support; None for any other.
        prepare: Readies a distribution whose own methods will be called.
    """

    conversions: Mapping[str, Conversion]
    support: Callable[[Any], tuple[Any, Any] | None]
    prepare: Callable[[Any], Any] = lambda distribution: distribution


#: The libraries by their top-level packages. The package `derived` registers them.
LIBRARIES: dict[str, Library] = {}


def from_library(distribution: Any) -> Batched | None:
    """The matching family, or else the density and CDF on their support; None for a stranger."""
    redefined = False
    for kind in type(distribution).__mro__:
        if library := LIBRARIES.get(kind.__module__.partition(".")[0]):
            # TensorFlow Probability has a private twin of each class that holds others.
            convert = None if redefined else library.conversions.get(kind.__name__.lstrip("_"))
            ours = or_density(convert, distribution) if convert else None
            return _unmatched(distribution, library) if ours is None else ours
        redefined = redefined or any(name in vars(kind) for name in _LAW)
    return None


def _unmatched(distribution: Any, library: Library) -> Batched:
    distribution = library.prepare(distribution)
    if tuple(distribution.event_shape):
        return Density(distribution)
    if (support := library.support(distribution)) is None:
        return Density(distribution, "is not known to be continuous and matches no family of ours")
    return OnSupport(distribution, *support) if has_cdf(distribution) else Density(distribution)
