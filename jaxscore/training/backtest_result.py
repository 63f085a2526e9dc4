"""The result of a backtest."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.single_quantile import SingleQuantile
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.models.coefficients import Coefficients
from jaxscore.risk.measures import value_at_risk
from jaxscore.risk.portfolios import Weights, portfolio
from jaxscore.risk.reporting import RiskReport, report
from jaxscore.training.frames import Labels, forecast_frame, margins
from jaxscore.training.panel import naming

if TYPE_CHECKING:
    import pandas as pd


class _Unpacked(NamedTuple):
    forecasts: Forecast
    y: Array
    converged: Array
    loss: Array
    coefficients: Coefficients


@jax.tree_util.register_pytree_with_keys_class
class Backtest(_Unpacked):
    """The result of `backtest`. It unpacks as a tuple of its first five attributes.

    The series of a panel are on the second axis of every array.

    Attributes:
        forecasts: One from each day after the first window, made from earlier days only.
        y: Their outcomes.
        converged: For each refit, whether it converged.
        loss: For each refit, its mean training score.
        coefficients: For each refit, its coefficients, if the model has a table of them.
        status: For each refit, its `FitStatus`.
        horizon: How many days each forecast spans. Above one, successive forecasts overlap.
        cumulative: Whether an outcome is the sum of those days, rather than the last.
    """

    status: Any = None
    horizon: int = 1
    cumulative: bool = False
    _labels: Labels = Labels()

    def _with(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:  # type: ignore[override]
        return super()._replace(**fields)._with(**vars(self))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], tuple[int, bool]]:
        """The arrays and the horizon, for JAX. The labels would make each run compile anew."""
        names = (*self._fields, "status")
        children = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names]
        return children, (self.horizon, self.cumulative)

    @classmethod
    def tree_unflatten(cls, span: tuple[int, bool], children: Sequence[Any]) -> Self:
        """Undo `tree_flatten_with_keys`."""
        *fields, status = children
        return cls(*fields)._with(status=status, horizon=span[0], cumulative=span[1])

    def portfolio(self, weights: Weights) -> Self:
        """The backtest of a portfolio of a joint model's assets, with the same dates and horizon.

        Args:
            weights: As in `risk.portfolio`: one an asset, or a row for each forecast. Names are
                matched to the columns of the panel.
        """
        project = partial(portfolio, weights=weights, assets=self._labels.names)
        forecasts = project(self.forecasts)
        # As a forecast of one member, an outcome meets the same weights.
        outcomes: Any = project(MultivariateEnsemble(self.y[:, None]))
        run = self._replace(forecasts=forecasts, y=outcomes.members[:, 0])
        return run._with(_labels=self._labels._replace(names=None))

    def to_frame(self, *, level: float = 0.01, key: Array | None = None) -> "pd.DataFrame":
        """The forecasts as a table, with the columns of `Fit.to_frame`.

        Each row has the date on which its outcome ends, or that day's position in an array.

        Examples:
            >>> run = js.backtest(lambda m, x: js.Normal(m, 1), [1, 2, 6, 7], window=3, params=0.0)
            >>> print(run.to_frame()[["y", "mean", "residual"]].round(4))
                 y  mean  residual
            3  7.0   3.0       4.0
        """
        return forecast_frame(self.forecasts, self.y, self._labels.last(len(self.y)), level, key)

    def report(
        self, *, level: float = 0.01, alpha: float = 0.05, key: Array | None = None
    ) -> RiskReport | dict[Hashable, RiskReport]:
        """`risk.report` at this horizon, with the dates of the breaches and without missing days.

        A panel gets a dict with a report for each series that has forecasts, by name or position.

        Examples:
            >>> y = jnp.tile(jnp.array([-1.0, 1.0]), 200).at[150::25].set(-9)
            >>> run = js.backtest(js.Unconditional(), y, window=150, refit_every=250)
            >>> print(run.report().traffic_light.zone, run.report().breach_days[:2])
            red (150, 175)
        """
        import pandas as pd

        rows, names = self._labels.last(len(self.y))
        forecasts, y = margins(self.forecasts), np.asarray(self.y)
        if isinstance(forecasts, SingleQuantile):
            forecasts = value_at_risk(forecasts, level=level)

        def of(forecast: Any, y: np.ndarray) -> RiskReport:
            options: dict[str, Any] = {"level": level, "alpha": alpha, "key": key}
            dated = pd.Series(y, rows)
            return report(forecast, dated, horizon=self.horizon, skip_missing=True, **options)

        if y.ndim == 1:
            return of(forecasts, y)
        reports = {}
        for number, name in enumerate(range(y.shape[1]) if names is None else names):
            if name in reports:
                raise ValueError(f"Two series are called {name!r}. Give each a name of its own.")
            if not np.isnan(y[:, number]).all():
                with naming(self._labels.describe(number)):
                    reports[name] = of(forecasts[:, number], y[:, number])
        return reports
