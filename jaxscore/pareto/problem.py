"""A model, its data and several objectives, as functions of one vector of parameters."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import ArrayLike, PyTree, is_traced
from jaxscore.calibration.result import TestResult
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Model
from jaxscore.training.data import as_data, as_model, as_params
from jaxscore.training.fitting import Validation, split_validation
from jaxscore.training.objective import Sample, predict, split_trainable
from jaxscore.training.plan import initialize

#: A score, which is averaged over the cases, or a test, whose statistic is used.
Criterion: TypeAlias = Callable[[Forecast, Array], Array | TestResult]


def as_vector(params: PyTree) -> Array:
    """The trainable parameters, end to end."""
    return ravel_pytree(split_trainable(params)[0])[0]


class Problem(NamedTuple):
    """What every search for a front starts from."""

    model: Model
    objectives: tuple[Criterion, ...]
    start: PyTree
    stats: PyTree
    training: Sample
    validation: Sample | None

    @classmethod
    def of(
        cls,
        model: Any,
        y: ArrayLike,
        x: Any,
        objectives: Sequence[Criterion],
        key: Array,
        params: PyTree,
        validation: Validation,
    ) -> Self:
        """Read and check the arguments, which are those of `fit`."""
        if not isinstance(objectives, Sequence) or not all(map(callable, objectives)):
            raise TypeError(
                "`objectives` must be a list of functions such as `js.crps`, but it is "
                f"{objectives!r}."
            )
        if len(objectives) < 2:
            raise ValueError("A front needs at least two `objectives`; for one, use `js.fit`.")
        model, params = as_model(model, params), as_params(params)
        y, x = as_data(model, y, x)
        if is_traced((y, x, key, params)):
            raise TypeError(
                "The size of a front depends on the data, so it cannot be found under `jit` or "
                "`vmap`. The search compiles itself: call it directly."
            )
        training, held = split_validation(model, y, x, validation, key)
        start, stats = initialize(model, key, training)
        start = start if params is None else params
        if not any(array.size for array in split_trainable(start)[0]):
            raise ValueError(f"The model has no parameters to search over: {model}.")
        return cls(model, tuple(objectives), start, stats, training, held)

    def params(self, vector: Array) -> PyTree:
        """Undo `as_vector`."""
        trainable, rebuild = split_trainable(self.start)
        return rebuild(ravel_pytree(trainable)[1](vector))

    def training_point(self, vector: Array) -> Array:
        """The objectives on the training cases."""
        return self._point(vector, self.training, 0)

    def validation_point(self, vector: Array) -> Array:
        """The objectives on the validation cases. A series runs through the training days first."""
        assert self.validation is not None
        first = len(self.training.target) if self.model.is_time_series else 0
        return self._point(vector, self.validation, first)

    def _point(self, vector: Array, sample: Sample, first: int) -> Array:
        forecast = as_forecast(predict(self.model, self.params(vector), self.stats, sample))
        y = sample.target[first:]
        if first:
            forecast = forecast.broadcast_to(forecast.batch_shape or sample.target.shape)[first:]
        results = (objective(forecast, y) for objective in self.objectives)
        means = [jnp.mean(r.statistic if isinstance(r, TestResult) else r) for r in results]
        return jnp.stack(means).astype(jnp.result_type(vector, y))
