"""Any series model, corrected online."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self, cast

import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree
from jaxscore._core.options import accepted_by
from jaxscore.calibration.adaptation import RATE, Adaptation, adapt
from jaxscore.distributions.derived.warped import Warped
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.series import SeriesModel
from jaxscore.models.volatility.historical import HistoricalSimulation
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score


@dataclass(frozen=True)
class Adaptive(SeriesModel):
    """A series model whose forecasts go through `calibration.adapt`.

    `fit` trains the inner model just as it would alone, so the fit's `loss`, coefficients and
    errors are that model's. Its forecasts, paths and backtests are corrected from the first day
    of the series that they are given.

    Args:
        model: Any `js.models.SeriesModel` with continuous forecasts.
        rate: The size of each day's step, as in `calibration.adapt`.
        score: The score that the steps descend, which need not be the training score.

    Examples:
        >>> y = js.Normal(0, jnp.repeat(jnp.array([1, 2]), 2000)).sample(seed=0)
        >>> fit = js.fit(js.Adaptive(js.GARCH(0, 0, 0)), y[:2000])
        >>> print(f"{fit.forecast_next(y).stddev():.0f}")
        2
    """

    model: SeriesModel
    _: KW_ONLY
    rate: float = RATE
    score: Score = log_score

    def __post_init__(self) -> None:
        if not isinstance(self.model, SeriesModel):
            raise TypeError(
                f"`model` must be a series model such as `js.GARCH()`, but it is {self.model!r}. "
                "For other forecasts, use `js.calibration.adapt`."
            )
        if self.model._is_joint:
            raise TypeError(
                "A joint forecast cannot be adapted. Pass the forecast of a `js.risk.portfolio` to "
                "`js.calibration.adapt`."
            )
        if isinstance(self.model, HistoricalSimulation):
            raise ValueError(
                'Adaptation needs a continuous forecast, which `dist="empirical"` is not. Adapt '
                'the same model with `dist="skewt"`.'
            )
        _ = self._adaptation  # Raises now if a setting is wrong.

    def __str__(self) -> str:
        return f"Adaptive({self.model})"

    @property
    def _adaptation(self) -> Adaptation:
        return Adaptation(self.rate, self.score)

    @property
    def _trainee(self) -> Model:
        return self.model._trainee

    def _as_trained(self, by_likelihood: bool) -> Self:
        return replace(self, model=cast(SeriesModel, self.model._as_trained(by_likelihood)))

    @property
    def _takes_panels(self) -> bool:
        return self.model._takes_panels

    def init(
        self, key: Array | None, y: Any, x: Any = None, **options: Any
    ) -> tuple[PyTree, PyTree]:
        return self.model.init(key, y, x, **accepted_by(self.model.init, options))

    def check(self, y: np.ndarray, x: PyTree) -> None:
        self.model.check(y, x)

    def optimizer(self, steps: int) -> optax.GradientTransformation | None:
        return self.model.optimizer(steps)

    def penalty(self, params: PyTree) -> Array | float:
        return self.model.penalty(params)

    def coefficients(self, params: PyTree, stats: PyTree) -> PyTree:
        return self.model.coefficients(params, stats)

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        return self.model._hold(params, stats, values, far=far)

    def _prepare(self, *arguments: Any, **options: Any) -> tuple[PyTree, PyTree, Array, PyTree]:
        return self.model._prepare(*arguments, **options)

    def initial_state(self, coefficients: PyTree, stats: PyTree) -> PyTree:
        return self.model.initial_state(coefficients, stats), self._adaptation.init()

    def predict(self, coefficients: PyTree, state: PyTree, x: PyTree) -> Warped:
        return self._adaptation.correct(state[1], self.model.predict(coefficients, state[0], x))

    def step(self, coefficients: PyTree, state: PyTree, y: Array, x: PyTree) -> PyTree:
        forecast = self.model.predict(coefficients, state[0], x)
        inner = self.model.step(coefficients, state[0], y, x)
        return inner, self._adaptation.update(state[1], forecast, y)

    def skip(self, coefficients: PyTree, state: PyTree, x: PyTree) -> PyTree:
        return self.model.skip(coefficients, state[0], x), state[1]

    def _revealed(self, coefficients: PyTree, state: PyTree, *day: Any) -> PyTree:
        return self.model._revealed(coefficients, state[0], *day)

    def apply(
        self, params: PyTree, stats: PyTree, y: ArrayLike, /, x: Any = None, **options: Any
    ) -> Warped:
        """The corrected forecast of each y[t], from the values before it."""
        options = accepted_by(self.model.apply, options)
        forecast = self.model.apply(params, stats, y, x, **options)
        return adapt(forecast, y, rate=self.rate, score=self.score, axis=0)
