"""What `fit` needs of a model."""

import abc
from typing import Any, ClassVar, Literal

import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import PyTree
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.models.coefficients import Coefficients, solve_for
from jaxscore.scores.rule import Score


class Model(abc.ABC):
    """A recipe for forecasts. It holds settings only, and must be hashable: a frozen dataclass.

    `params` are unconstrained and trainable. `stats` are fixed facts about the training data,
    which keep fits independent of units and the future out of forecasts.
    """

    #: A time series is its own input: `apply` takes `y`, and then any regressors.
    is_time_series: ClassVar[bool] = False
    #: Whether `apply` takes inputs with NaN, and columns that stand for categories or for gaps.
    _takes_any_table: ClassVar[bool] = False
    #: Whether a series' past enters only through features that no parameter changes.
    _has_features: ClassVar[bool] = False
    #: Whether `y` is (days, assets), and a day's row is one outcome with a joint forecast.
    _is_joint: ClassVar[bool] = False
    #: Whether its score has kinks and local minima, so that BFGS also tries `_other_starts`.
    _has_local_minima: ClassVar[bool] = False

    @abc.abstractmethod
    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        """Starting `params`, and the `stats`. Cases whose `y` is NaN must be left out.

        A model whose `init` also takes the keyword `weights` is given those of a weighted fit.
        """

    @abc.abstractmethod
    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> ForecastLike:
        """One forecast a case."""

    def optimizer(self, steps: int) -> optax.GradientTransformation | None:
        """The default optimiser for a run of `steps`; None asks for BFGS."""
        return None

    def penalty(self, params: PyTree) -> Array | float:
        """A charge on the parameters, such as a negative log prior, for optax optimisers."""
        return 0.0

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        """The parameters under their usual names, in the data's units."""
        raise TypeError(f"{type(self).__name__} has no named coefficients; use `params`.")

    def check(self, y: np.ndarray, x: PyTree) -> None:
        """Raise `ValueError` if the model cannot be fitted to these finite data."""
        if np.ptp(y) == 0:
            raise ValueError(f"`y` has no variance: every value is {y.flat[0]}.")

    @property
    def _takes_returns(self) -> bool:
        """Whether its mean cannot follow a series that wanders, as prices do."""
        return False

    @property
    def _trainee(self) -> "Model":
        """The model that `fit` trains in this one's place, on the same `params` and `stats`."""
        return self

    @property
    def _padding(self) -> Literal["copies", "gaps"] | None:
        """What may follow the data of a built-in model, in rows that do not count."""
        return "copies"

    @property
    def _warm_up(self) -> int:
        """How many of a series' first observed days only fill its lags, and are not trained on."""
        return 0

    def _auxiliary_losses(self, params: PyTree, stats: PyTree, y: Array, x: Any) -> Array | None:
        """What each case adds to its training score, if the model also explains its inputs."""
        return None

    def _as_trained(self, by_likelihood: bool) -> "Model":
        """The model that a fit holds, if it depends on whether the score is the log score."""
        return self

    def _training_score(self, score: Score) -> Score:
        """What a fit minimises when it is given `score`, which by default is the log score."""
        return score

    def _other_starts(self, stats: PyTree) -> PyTree:
        """If it `_has_local_minima`: more starting `params`, stacked on a first axis."""
        raise NotImplementedError

    def _seeded(self, stats: PyTree, key: Array) -> PyTree:
        """The `stats` for one step of descent, with its `key` if the model trains on draws."""
        return stats

    def _batch_size(self, y: Array) -> int | None:
        """The rows of `y` in a minibatch by default; None for all."""
        return None

    def _as_regression(self, stats: PyTree, y: Array) -> tuple["Model", PyTree]:
        """If it `_has_features`: the regression on them that gives its forecasts, and them."""
        raise NotImplementedError

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        """`params`, moved to where some coefficients take given `values`: see `solve_for`."""
        return solve_for(lambda moved: self.coefficients(moved, stats), params, values, far=far)


def has_coefficients(model: Model) -> bool:
    """Whether the model names its coefficients."""
    return type(model).coefficients is not Model.coefficients


def default_adam(steps: int) -> optax.GradientTransformation:
    """Adam with clipped gradients and a cosine decay, which suits standardised networks."""
    rate = optax.warmup_cosine_decay_schedule(1e-4, 1e-2, steps // 20, steps, 1e-5)
    # A tiny epsilon, and clipping after the rescaling, keep the steps free of the loss's units.
    return optax.chain(
        optax.scale_by_adam(b2=0.99, eps=1e-12),
        optax.clip(3.0),
        optax.scale_by_learning_rate(rate),
    )
