"""Volatility in the mean: Engle, Lilien and Robins's risk premium, kappa g(σ)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.mean import ARMA

#: g, for each `in_mean`.
FORMS: dict[str, Callable[[Array], Array]] = {
    "std": lambda std: std,
    "variance": jnp.square,
    "log_variance": lambda std: 2 * jnp.log(std),
}


def _shifted(mean: ARMA, coefficients: Coefficients, shift: Array) -> Coefficients:
    name = mean._constant_name
    return coefficients | {name: coefficients[name] + shift} if mean.constant else coefficients


def constrain(form: str, mean: ARMA, params: Coefficients, stats: Coefficients) -> Coefficients:
    """`mean.constrain`, with `kappa`.

    The constant gives up the premium of a typical day, or the two would be nearly collinear.
    """
    typical, derivative = jax.value_and_grad(FORMS[form])(stats["scale"])
    kappa = params["kappa"] / derivative
    return _shifted(mean, mean.constrain(params, stats), -kappa * typical) | {"kappa": kappa}


def unconstrain(
    form: str, mean: ARMA, coefficients: Coefficients, stats: Coefficients
) -> Coefficients:
    """Undo `constrain`."""
    typical, derivative = jax.value_and_grad(FORMS[form])(stats["scale"])
    kappa = coefficients["kappa"]
    params = mean.unconstrain(_shifted(mean, coefficients, kappa * typical), stats)
    return params | {"kappa": kappa * derivative}
