"""A forecast of one quantile, which says nothing else of the distribution."""

from typing import Any, NoReturn

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import is_readable
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.quantiles import Quantiles

# Levels may have been rounded to float32.
_SLACK: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-7}


class SingleQuantile(Quantiles):
    """`Quantiles` at one level that, unlike them, stand in for no distribution.

    Whatever needs more than that quantile is an error. Under `jit`, another level gives NaN.
    """

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "This forecast is a single quantile, so it has no density, CDF, moments or draws. Use "
            "its `quantile`, `quantile_score`, `risk.value_at_risk` or the tests of breaches at "
            "its level, or fit a model of the whole distribution, such as `js.GARCH`."
        )

    _corners = _knots = _sample_n = _refuse
    _has_atoms = _has_density = property(_refuse)  # type: ignore[assignment]
    _total_pinball = Forecast._total_pinball

    def _check_levels(self, levels: Any, need: str | None) -> None:
        if not is_readable((self.levels, levels)):
            return
        given, wanted = np.unique(self.levels), np.ravel(levels)
        if (others := wanted[~np.isclose(wanted[:, None], given, **_SLACK).any(-1)]).size:
            raise ValueError(
                f"{need or f'The quantile at {others[0]:g} is needed'}, but the forecast is the "
                f"quantile at {given[0]:g} alone. Fit a model at each level that is needed, or "
                "one of the whole distribution, such as `js.GARCH`."
            )

    def _support(self) -> tuple[Array, Array]:
        unknown = jnp.full(self.batch_shape, jnp.nan, self.dtype)
        return unknown, unknown

    def _quantile(self, level: Array) -> Array:
        is_known = jnp.isclose(level, self.levels[..., 0], **_SLACK)
        return jnp.where(is_known, self.values[..., 0], jnp.nan)
