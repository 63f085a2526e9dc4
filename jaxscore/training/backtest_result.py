"""The result of a backtest."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
from jax import Array

from jaxscore.distributions.base import Forecast
from jaxscore.models.coefficients import Coefficients
from jaxscore.training.frames import Labels, forecast_frame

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
