"""The scales on which the parameters of a family move."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit


class ParameterLink(NamedTuple):
    """An increasing function of a parameter, its inverse, and whether its values are positive."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    is_positive: bool = False


#: The choices for a parameter that is positive.
POSITIVE_LINKS = {
    "log": ParameterLink(jnp.log, jnp.exp),
    "identity": ParameterLink(jnp.positive, jnp.positive, is_positive=True),
    "square": ParameterLink(jnp.square, jnp.sqrt, is_positive=True),
}
#: Those of the other parameters, by name.
OTHER_LINKS = {
    **dict.fromkeys(
        ("loc", "low", "high", "shape", "logit"), ParameterLink(jnp.positive, jnp.positive)
    ),
    "probs": ParameterLink(logit, jax.nn.sigmoid),
    "skew": ParameterLink(jnp.arctanh, jnp.tanh),
}
