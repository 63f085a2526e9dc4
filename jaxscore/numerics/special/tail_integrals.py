"""How a family describes the integrals of its tail probability T, which is F or 1 - F."""

from typing import NamedTuple

from jax import Array


class Centre(NamedTuple):
    """Where the left and right tails meet, and their integrals from there outwards.

    Any constant may be taken off `left` and `right`, if twice as much is taken off `squares`.
    """

    point: Array | float
    left: Array | float  #: ∫ T
    right: Array | float
    squares: Array | float  #: ∫ T², over both sides.


class TailIntegrals(NamedTuple):
    """At some points, the tail that leads away from the centre and its integrals."""

    is_left: Array
    log_tail: Array
    #: ∫ T over T at the point. If that diverges, any antiderivative may stand in.
    first: Array
    #: ∫ T² over T² at the point.
    second: Array
    centre: Centre
    #: Where ∫ T² diverges. There, `second` and `remainder` add up to an antiderivative.
    heavy: Array | bool = False
    remainder: Array | float = 0.0
