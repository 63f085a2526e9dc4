"""A fitted model, and all that can be asked of it."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, is_array, on_host
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model, has_coefficients
from jaxscore.models.coefficients import Coefficients, by_name, shaped_like
from jaxscore.models.network.model import VolatilityNetwork
from jaxscore.models.volatility.historical import HistoricalSimulation
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.training import inference, storage, summary
from jaxscore.training.bounds import at_bound
from jaxscore.training.columns import Schema
from jaxscore.training.dataset import Dataset
from jaxscore.training.forecasting import Forecaster
from jaxscore.training.inference import InferenceData
from jaxscore.training.objective import FEW_PARAMETERS, count_parameters
from jaxscore.training.panel import Panel
from jaxscore.training.predictions import Given
from jaxscore.training.reversion import MeanReversion
from jaxscore.training.status import FitStatus, first_that_holds


@partial(
    jax.tree_util.register_dataclass,
    data_fields=["params", *storage.RESULTS, "_inference", "_history", "_status"],
    meta_fields=["model", "_schema"],
    # Its labels and its length would make each new series compile anew.
    drop_fields=["_given"],
)
@dataclass(frozen=True, eq=False, repr=False)
class Fit(MeanReversion):
    """A model with its parameters: an immutable pytree, made by `fit`.

    The fits of `fit_many` come as one `Fit` with a leading axis on every array, and `fits[i]`
    picks one.

    Attributes:
        model: The model.
        params: Its unconstrained parameters.
        stats: Its fixed facts about the training data.
        loss: The mean training score.
        converged: Whether the gradient vanished, or the validation score passed its best.
        steps: The optimiser's steps; for BFGS, its evaluations of the score.
        validation_loss: The mean validation score, if there were validation data.
    """

    model: Model
    params: PyTree
    stats: PyTree
    loss: Array
    converged: Array
    steps: Array
    validation_loss: Array | None
    _inference: InferenceData
    _history: dict[str, Array] | None = None
    _schema: Schema = ()
    _status: Array | None = None
    _given: Given | None = None

    @classmethod
    def from_coefficients(
        cls,
        model: VolatilityModel,
        coefficients: Mapping[str, ArrayLike],
        *,
        start_variance: ArrayLike = 1.0,
    ) -> Self:
        """Build a volatility model from textbook coefficients, with no data.

        Args:
            model: Such as `js.GARCH(dist="t")`.
            coefficients: Keyed as `Fit.coefficients`.
            start_variance: The variance and the squared shock before the first day.

        Examples:
            >>> given = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
            >>> garch = js.Fit.from_coefficients(js.GARCH(mean="zero"), given)
            >>> print(garch.forecast_moments([1, -2, 0.5], horizon=2).variance.round(4))
            [1.165  1.1485]
        """
        if not isinstance(model, VolatilityModel):
            raise TypeError(
                f"This needs a volatility model, such as GARCH, but the model is {model}."
            )
        params, stats = model.from_coefficients(coefficients, start_variance)
        none = jnp.asarray(0)
        inference_data = InferenceData(none, "nothing", is_likelihood=False, input_rank=1)
        return cls(
            model,
            params,
            stats,
            jnp.asarray(jnp.nan),
            jnp.asarray(False),
            none,
            None,
            inference_data,
        )

    @property
    def status(self) -> Array:
        """How the fit ended, as the number of a `FitStatus`. It works under `jit` and `vmap`."""
        if self._status is not None:
            return self._status
        return first_that_holds({FitStatus.CONVERGED: self.converged}, FitStatus.STOPPED)

    @property
    def message(self) -> str | list[str]:
        """The `status` in words, with the remedy for a fault; of many fits, a list."""
        messages = [FitStatus(code).message for code in np.ravel(self.status)]
        return messages if self.loss.ndim else messages[0]

    def __getitem__(self, index: Any) -> Self:
        """Pick among many fits."""
        if not self.loss.ndim:
            raise TypeError("This is a single fit; only the result of `fit_many` can be indexed.")
        if isinstance(index, int) and not -len(self.loss) <= index < len(self.loss):
            raise IndexError(f"There is no fit {index} among {len(self.loss)}.")
        picked = jax.tree.map(lambda leaf: leaf[index] if is_array(leaf) else leaf, self)
        return dataclasses.replace(picked, _given=self._given and self._given.picked(index))

    def _trained_on(self, y: Any, data: Dataset | Panel) -> Self:
        """This fit, remembering its `data` and the labels that `y` came with."""
        return dataclasses.replace(self, _given=Given.of(y, data))

    def best(self) -> Self:
        """Of many fits, that with the lowest validation loss, or else the lowest training loss."""
        return self[
            jnp.nanargmin(self.loss if self.validation_loss is None else self.validation_loss)
        ]

    @property
    def coefficients(self) -> Coefficients:
        """The parameters under their usual names, in the data's units; lags are arrays."""
        return dict(self._each(lambda fit: _coefficients(fit._forecaster, fit._inference.fixed)))

    @property
    def history(self) -> dict[str, Array]:
        """Each `step`'s number, its training `loss`, and the latest `validation_loss`, if any.

        The loss is that of the step's minibatch, before its update; for BFGS, the best so far.
        Under `jit`, or among many fits, NaN stands for the steps that were not taken.
        """
        if self._history is None:
            raise ValueError("This fit has no record of its training.")
        steps, history = on_host((self.steps, self._history))
        length = int(steps.max()) if isinstance(steps, np.ndarray) else history["loss"].shape[-1]
        losses = {name: values[..., :length] for name, values in history.items()}
        return jax.device_put({"step": np.arange(1, length + 1)}) | jax.device_put(losses)

    @property
    def _gives_errors(self) -> bool:
        is_kinked = isinstance(self.model._trainee, HistoricalSimulation)
        return self._inference.gives_errors and not is_kinked

    @cached_property
    def _derivatives(self) -> inference.Derivatives:
        return self._differentiate(with_hessian=True)

    def _differentiate(self, with_hessian: bool) -> inference.Derivatives:
        if self._inference.training is None:
            raise ValueError("This fit did not minimise one score, so it has no standard errors.")
        if isinstance(self.model._trainee, VolatilityNetwork):
            raise TypeError("A network's weights have no standard errors.")
        if not self._gives_errors:
            raise ValueError(
                "A score of empirical shocks has kinks in place of curvature, so this fit has no "
                "standard errors. Those of a fit on the default score do exist."
            )
        return self._each(
            lambda fit: inference.derivatives(
                fit.model, fit.params, fit.stats, fit._inference, with_hessian
            )
        )

    def _errors(self, kind: str) -> Coefficients:
        if self._inference.errors is not None:
            return self._inference.errors[kind]
        spares_hessian = kind == "opg" and "_derivatives" not in vars(self)
        found = self._differentiate(with_hessian=False) if spares_hessian else self._derivatives
        return inference.standard_errors(found, kind)

    def standard_errors(self, kind: str = "robust") -> Coefficients:
        """The standard errors of the coefficients.

        Args:
            kind: "robust" is the sandwich, right for any smooth score and for a wrong model.
                "hessian" and "opg" (outer product of gradients) hold for the log score only.
        """
        inference.check_kind(self.model, kind)
        if kind != "robust":
            self._need_likelihood(f"The {kind} kind of error")
        errors = self._errors(kind)
        return {name: errors[name] for name in self.coefficients}

    def _need_likelihood(self, what: str) -> None:
        if not self._inference.is_likelihood:
            raise ValueError(
                f"{what} holds only for a fit on `js.log_score`, and this one was trained on "
                f"{self._inference.score_name}."
            )

    @property
    def n(self) -> Array:
        """The number of training cases; with relative weights, Kish's effective number."""
        return self._inference.cases

    @property
    def log_likelihood(self) -> Array:
        """The maximised log-likelihood, for a fit on the log score."""
        return self._likelihood().log_likelihood

    def _likelihood(self) -> inference.Likelihood:
        self._need_likelihood("A likelihood")
        return inference.likelihood(self.loss, self.n, self._parameter_count())

    def _parameter_count(self) -> int:
        held = self._inference.fixed
        if held and has_coefficients(self.model):
            held = {name: value for name, value in self.coefficients.items() if name in held}
        return (count_parameters(self.params) - count_parameters(held)) // self.loss.size

    @property
    def aic(self) -> Array:
        """Akaike's information criterion."""
        return self._likelihood().aic

    @property
    def bic(self) -> Array:
        """Schwarz's information criterion."""
        return self._likelihood().bic

    @property
    def _has_table(self) -> bool:
        """Whether there are named coefficients, few enough to list with their errors."""
        is_small = count_parameters(self.params) <= FEW_PARAMETERS * self.loss.size
        return has_coefficients(self.model) and (is_small or self.model._is_joint)

    def summary(self) -> str:
        """A table of the coefficients and their robust errors, under the main facts of the fit."""
        if self.loss.ndim:
            return "\n\n".join(self[i].summary() for i in range(len(self.loss)))
        record = self._inference
        lines = summary.facts(
            self.model,
            record,
            self.loss,
            self.validation_loss,
            summary.ending(self.converged, self.status, self.steps),
            self._likelihood() if record.is_likelihood else None,
        )
        if self._has_table:
            errors = self.standard_errors() if self._gives_errors else {}
            bounds = at_bound(self.model, self.params, self.stats) if errors else {}
            assets = summary.asset_names(self.model, self.stats, self._schema)
            lines += ["", *summary.table(self.coefficients, errors, record.fixed, bounds, assets)]
        return "\n".join(lines)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file that `load` reads. An old file is replaced only once whole."""
        parts = {name: getattr(self, name) for name in ("model", "params", *storage.RESULTS)}
        parts |= {name: getattr(self._inference, name) for name in storage.INFERENCE}
        # For containers that only the user's own template can rebuild.
        parts["param_arrays"] = [*filter(is_array, jax.tree.leaves(self.params))]
        # A score is code and cannot be saved, so what depends on it is worked out now.
        has_errors = self._has_table and self._gives_errors
        parts["errors"] = {k: self._errors(k) for k in inference.KINDS} if has_errors else None
        parts["history"] = self._history and {name: self.history[name] for name in self._history}
        parts["status"] = self._status
        parts["columns"] = [(where, *columns) for where, columns in self._schema]
        storage.write(path, parts)

    def __repr__(self) -> str:
        return f"Fit({self.model}, loss={self.loss}, converged={self.converged})"


@jit_arrays
def _coefficients(fitted: Forecaster, fixed: Coefficients) -> Coefficients:
    found = by_name(fitted.model.coefficients(fitted.params, fitted.stats))
    # The parameters reproduce a fixed coefficient only to within rounding.
    return found | shaped_like(fixed, found)
