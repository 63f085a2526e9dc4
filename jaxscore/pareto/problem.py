"""A model, its data and several objectives, as functions of one vector of parameters."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import ArrayLike, PyTree, is_traced, with_floats, without_settings
from jaxscore.calibration.result import TestResult
from jaxscore.distributions.adapters.conversion import as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Model
from jaxscore.training.columns import Schema
from jaxscore.training.data import read_data
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import count_parameters, predict
from jaxscore.training.splits import Validation, as_validation, split_validation
from jaxscore.training.start import Start, as_model, packed_start

#: A score, which is averaged over the cases, or a test, whose statistic is used.
Criterion: TypeAlias = Callable[[Forecast, Array], Array | TestResult]


def as_vector(params: PyTree) -> Array:
    """The trainable parameters, end to end."""
    return ravel_pytree(without_settings(params))[0]


class Problem(NamedTuple):
    """What every search for a front starts from."""

    model: Model
    objectives: tuple[Criterion, ...]
    start: PyTree
    stats: PyTree
    training: Dataset
    validation: Dataset | None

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
    ) -> tuple[Self, Schema]:
        """Read and check the arguments, which are those of `fit`. Also gives their columns."""
        if not isinstance(objectives, Sequence) or not all(map(callable, objectives)):
            raise TypeError(
                "`objectives` must be a list of functions such as `js.crps`, but it is "
                f"{objectives!r}."
            )
        if len(objectives) < 2:
            raise ValueError("A front needs at least two `objectives`; for one, use `js.fit`.")
        model, given = as_model(model, params), Start.of(params)
        data, schema = read_data(model, y, x)
        if is_traced((data, key, given)):
            raise TypeError(
                "The size of a front depends on the data, so it cannot be found under `jit` or "
                "`vmap`. The search compiles itself: call it directly."
            )
        held = as_validation(model, validation, data, schema, skip_missing=False)
        training, held = split_validation(data, held, key)
        given.check(model, training)
        start, stats = packed_start(model, key, training, given).unpack()
        if not count_parameters(start):
            raise ValueError(f"The model has no parameters to search over: {model}.")
        return cls(model, tuple(objectives), start, stats, training, held), schema

    def params(self, vector: Array) -> PyTree:
        """Undo `as_vector`."""
        return with_floats(self.start, ravel_pytree(without_settings(self.start))[1](vector))

    def training_point(self, vector: Array) -> Array:
        """The objectives on the training cases."""
        return self._point(vector, self.training, 0)

    def validation_point(self, vector: Array) -> Array:
        """The objectives on the validation cases. A series runs through the training days first."""
        assert self.validation is not None
        first = self.training.rows if self.training.ordered else 0
        return self._point(vector, self.validation, first)

    def _point(self, vector: Array, sample: Dataset, first: int) -> Array:
        forecast = as_forecast(predict(self.model, self.params(vector), self.stats, sample))
        y = sample.target[first:]
        if first:
            forecast = forecast.broadcast_to(forecast.batch_shape or sample.target.shape)[first:]
        results = (objective(forecast, y) for objective in self.objectives)
        means = [jnp.mean(r.statistic if isinstance(r, TestResult) else r) for r in results]
        return jnp.stack(means).astype(jnp.result_type(vector, y))
