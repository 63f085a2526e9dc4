"""Several forecasters under several scores."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, namespace, on_host
from jaxscore._core.axes import Axis, case_axes, check_dates, pooled
from jaxscore._core.padding import can_pad
from jaxscore._core.weights import as_weights, weighted_mean
from jaxscore._xla import jit_arrays
from jaxscore.calibration.result import TestResult
from jaxscore.compare.pairwise import diebold_mariano
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.cases import in_size_class
from jaxscore.scores.crps import crps
from jaxscore.scores.rule import Score, is_casewise

if TYPE_CHECKING:
    import pandas as pd


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Table:
    """Mean scores, and a test of every pair of models under every score."""

    #: The names of the models.
    models: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    #: The names of the scores.
    scores: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    #: The mean scores, of shape `(..., models, scores)`.
    mean: Array
    #: Of shape `(..., scores, models, models)`; negative where the row's model beats the column's.
    statistic: Array
    #: The p-values of `statistic`.
    pvalue: Array

    def to_frame(self) -> "pd.DataFrame":
        """A row a model: under each score its mean, and its p-value against that score's best."""
        import pandas as pd

        if self.mean.ndim > 2:
            raise ValueError(
                f"This is a batch of {self.mean.shape[:-2]} tables. Pick one with "
                "`jax.tree.map(lambda a: a[index], table)`."
            )
        columns = {}
        by_score = zip(self.scores, np.asarray(self.mean).T, np.asarray(self.pvalue), strict=True)
        for score, mean, pvalue in by_score:
            best = np.argmin(np.where(np.isnan(mean), np.inf, mean))
            columns[score, "mean"], columns[score, "pvalue"] = mean, pvalue[:, best]
        return pd.DataFrame(columns, index=list(self.models))

    def __str__(self) -> str:
        if self.mean.ndim > 2:
            return repr(self)
        return self.to_frame().to_string(float_format="{:.4g}".format)


def table(
    forecasts: Mapping[str, ForecastLike],
    y: ArrayLike,
    scores: Mapping[str, Score] | Sequence[Score] = (crps,),
    *,
    test: Callable[..., TestResult] = diebold_mariano,
    skip_missing: bool = False,
    weights: ArrayLike | None = None,
    axis: Axis = -1,
) -> Table:
    """Score every model under every score, and test every pair of models.

    Args:
        forecasts: The forecasts, by the name of their model.
        y: The observations.
        scores: Functions of `(forecast, y)`: a list, or a dictionary that names them.
        test: The pairwise test, such as `wilcoxon` or `partial(diebold_mariano, horizon=5)`.
            The p-values are not adjusted for their number; `model_confidence_set` is.
        skip_missing: Under each score, leave out the cases where any model scores NaN.
        weights: A non-negative weight for each case, in the means and the tests.
        axis: The axis of the cases, several to pool, or None to pool them all.

    Returns:
        A `Table`, which prints as a summary.

    Examples:
        >>> models = {"narrow": js.Normal(0, 1), "wide": js.Normal(0, 3)}
        >>> print(js.compare.table(models, [0.3, -1.2, 0.8, 2.1], [js.crps]).mean.round(3))
        [[0.761]
         [0.913]]
    """
    if not isinstance(forecasts, Mapping):
        raise TypeError("`forecasts` must be a dictionary from model names to forecasts.")
    named = _by_name(scores)
    if not (forecasts and named):
        raise ValueError("`forecasts` and `scores` must each have at least one entry.")
    observed = as_float(y, "y")

    def by_case(score: Score, forecast: ForecastLike) -> Array:
        if is_casewise(score) and isinstance(forecast, Forecast):
            return in_size_class(score, forecast, observed)
        return jnp.asarray(score(forecast, observed))

    def by_model(score: Score) -> list[Array]:
        rows = {model: by_case(score, forecast) for model, forecast in forecasts.items()}
        shapes = {model: row.shape for model, row in rows.items()}
        if len(set(shapes.values())) > 1 or () in shapes.values():
            raise ValueError(f"Each model needs one score a case, but the shapes are {shapes}.")
        return list(rows.values())

    rows = [by_model(score) for score in named.values()]
    shape = rows[0][0].shape
    check_dates("table", axis, y if observed.shape == shape else None)
    axes, weights = case_axes(axis, shape), as_weights(weights, shape, axis, y)
    rows = on_host(rows) if can_pad(rows) else rows
    xp, cases = namespace(rows), tuple(range(-len(axes), 0))
    models = -len(axes) - 1

    def arranged(by_score: Any) -> Any:
        """From (scores, models, ...) to the series, the scores, the models and then the cases."""
        moved = 0, 1, *(2 + each for each in axes)
        return namespace(by_score).moveaxis(by_score, moved, (models - 1, models, *cases))

    values = arranged(xp.stack([xp.stack(row) for row in rows]))
    counted = ~(xp.isnan(values).any(models, keepdims=True) & bool(skip_missing))
    # A test of a user's is given only the options that were asked for.
    options: dict[str, Any] = {} if len(axes) == 1 else {"axis": cases}
    if weights is None:
        with np.errstate(invalid="ignore"):
            mean = xp.where(counted, values, 0).sum(cases) / counted.sum(cases).astype(values.dtype)
    else:
        weights = arranged(weights[None, None])
        mean = _weighted_means(values, counted, weights, cases)
        options["weights"] = jnp.expand_dims(weights, models)
    values = xp.where(counted, values, xp.nan)
    pairs = (as_float(xp.expand_dims(values, at), "scores") for at in (models, models - 1))
    tests = test(*pairs, skip_missing=skip_missing, **options)
    mean = as_float(mean.mT, "scores")
    return Table(tuple(forecasts), tuple(named), mean, tests.statistic, tests.pvalue)


@jit_arrays
def _weighted_means(values: Array, counted: Array, weights: Array, axis: Axis) -> Array:
    return weighted_mean(*(pooled(x, axis, values.shape) for x in (values, counted, weights)))


def _by_name(scores: Mapping[str, Score] | Sequence[Score]) -> Mapping[str, Score]:
    if isinstance(scores, Mapping):
        return scores
    if callable(scores):
        raise TypeError("`scores` must be a list or a dictionary of scores, even of one.")
    named = {getattr(score, "__name__", "<lambda>"): score for score in scores}
    if len(named) < len(scores) or "<lambda>" in named:
        raise ValueError("Not all `scores` have names of their own: give them as a dictionary.")
    return named
