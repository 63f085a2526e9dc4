"""Derivatives for standard errors at an optimum where the mean meets an observation.

That day's shock lies on the kink of |e|, or on the cusp of |e|^δ. Its derivative depends on the
side that rounding puts it on, and may be all but infinite, so it is left out.
"""

from dataclasses import replace
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.model import VolatilityModel

M = TypeVar("M", bound=Model)


def _flat_near_zero(shock: Array, volatility: Array) -> Array:
    is_zero = jnp.abs(shock) < jnp.finfo(shock.dtype).eps ** 0.4 * volatility
    return jnp.where(is_zero, lax.stop_gradient(shock), shock)


class _FlatEGARCH(EGARCHProcess):
    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        shock = _flat_near_zero(shock, self.volatility(coefficients, level))
        return super().impact(coefficients, shock, level)


class _FlatAPARCH(APARCHProcess):
    def impact(self, coefficients: Coefficients, shock: Array, level: Array) -> Array:
        # The linear filter passes a state, which lacks the intercept.
        volatility = self.volatility(coefficients, coefficients["omega"] + level)
        return super().impact(coefficients, _flat_near_zero(shock, volatility), level)


_FLAT: dict[type, type] = {EGARCHProcess: _FlatEGARCH, APARCHProcess: _FlatAPARCH}


def flat_at_kinks(model: M) -> M:
    """`model` with the same forecasts, and no derivative through a shock of zero."""
    if not isinstance(model, VolatilityModel) or type(process := model.process) not in _FLAT:
        return model
    return replace(model, process=_FLAT[type(process)](process.p, process.o, process.q))
