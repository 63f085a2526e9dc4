"""What a fitted volatility model says of shocks and of the long run."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import jit_arrays
from jaxscore.models.reversion import Reversion, reversion_of
from jaxscore.training.forecasting import Forecaster
from jaxscore.training.predictions import Predictions


@jit_arrays
def _measure(fitted: Forecaster, measure: Callable[..., Array], *arguments: Any) -> Array:
    params, stats, arguments = common_precision((fitted.params, fitted.stats, arguments))
    return measure(reversion_of(fitted.model, params, stats), *arguments)


class MeanReversion(Predictions):
    """The properties of a `Fit` that only volatility models have."""

    def _reversion(self, measure: Callable[..., Array], *arguments: Any) -> Array:
        return self._each(lambda fit: _measure(fit._forecaster, measure, *arguments))

    @property
    def persistence(self) -> Array:
        """The sum of the weights by which the expected variance follows its own past.

        For GARCH it is Σ alpha + Σ beta + Σ gamma E z²1{z < 0}, under the fitted errors.

        Examples:
            >>> given = {"omega": 0.2, "alpha": 0.1, "beta": 0.8}
            >>> garch = js.Fit.from_coefficients(js.GARCH(mean="zero"), given)
            >>> print(f"{garch.persistence:.2f}, {garch.half_life:.2f} days")
            0.90, 6.58 days
        """
        return self._reversion(Reversion.persistence)

    @property
    def half_life(self) -> Array:
        """The days in which the lasting part of a shock to the variance halves; inf if never.

        With one lag it is log ½ / log `persistence`.
        """
        return self._reversion(Reversion.half_life)

    @property
    def long_run_variance(self) -> Array:
        """The variance of the shocks to which forecasts return; inf if they do not.

        Regressors are taken at their training means. For a model of log σ² or of σ^δ, it is the
        variance at the mean of that.
        """
        return self._reversion(Reversion.long_run_variance)

    def news_impact(self, shocks: ArrayLike, *, variance: ArrayLike | None = None) -> Array:
        """Tomorrow's variance after each of today's `shocks`: the curve of Engle and Ng (1993).

        Args:
            shocks: Deviations from the forecast mean, in the data's units.
            variance: Today's variance and that of the days before. By default it is the
                `long_run_variance` or, if that is infinite, the variance of the training data.

        Examples:
            >>> given = {"omega": 0.1, "alpha": 0.05, "gamma": 0.1, "beta": 0.8}
            >>> gjr = js.Fit.from_coefficients(js.GARCH(o=1, mean="zero"), given)
            >>> print(gjr.news_impact([-2, 0, 2]).round(4))
            [1.5 0.9 1.1]
        """
        variance = None if variance is None else as_float(variance, "variance")
        return self._reversion(Reversion.news_impact, as_float(shocks, "shocks"), variance)
