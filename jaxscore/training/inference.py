"""Standard errors of optimum score estimates, which are M-estimators."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree, without_settings
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients, by_name
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import Objective, Task

KINDS = ("robust", "hessian", "opg")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class InferenceData:
    """What a fit was trained on; a saved fit keeps only what follows from it."""

    cases: Array
    score_name: str = dataclasses.field(metadata={"static": True})
    is_likelihood: bool = dataclasses.field(metadata={"static": True})
    input_rank: int = dataclasses.field(metadata={"static": True})
    score: Score | None = dataclasses.field(default=None, metadata={"static": True})
    training: Dataset | None = None
    errors: dict[str, Coefficients] | None = None
    fixed: Coefficients = dataclasses.field(default_factory=dict)

    @property
    def gives_errors(self) -> bool:
        """Whether the fit minimised one score, so that it has standard errors."""
        return self.training is not None or self.errors is not None

    @classmethod
    def of(
        cls, model: Model, score: Score, training: Dataset, fixed: Coefficients, cases: Array
    ) -> Self:
        """The record of a fit to `training`, which was worth so many `cases`."""
        name = getattr(score, "__name__", None) or getattr(
            getattr(score, "func", None), "__name__", "<"
        )
        name = "a custom score" if name[0] == "<" else name
        return cls(
            cases,
            name,
            score is log_score,
            input_rank(model, training),
            score,
            training,
            fixed=fixed,
        )


def input_rank(model: Model, data: Dataset) -> int:
    """The number of axes of one fit's first input, by which many fits tell whose it is."""
    inputs = [data.y] if model.is_time_series else jax.tree.leaves(data.x)
    return inputs[0].ndim if inputs else 0


@jit_arrays
def standard_errors(
    model: Model, params: PyTree, stats: PyTree, record: InferenceData
) -> dict[str, Coefficients]:
    """Each kind of error of each coefficient.

    With H the Hessian of the summed score and B the sum of outer products of its cases'
    gradients, the covariances are H⁻¹BH⁻¹, H⁻¹ and B⁻¹; the delta method takes them from the
    unconstrained parameters to the coefficients. In the sandwich's B, a weight that counts
    repeated cases enters once, and a relative weight enters squared.
    """
    assert record.score is not None
    assert record.training is not None
    task = Task(
        Objective(model, record.score), params, stats, record.fixed, record.training
    ).prepared()
    data = task.training
    point, unravel = ravel_pytree(without_settings(params))
    weights = data.frequencies.astype(point.dtype)

    def total(point: Array) -> tuple[Array, Array]:
        losses = task.objective.losses(task.params_at(unravel(point)), stats, data)[0]
        return jnp.sum(weights * losses), losses

    def coefficients(point: Array) -> Coefficients:
        found = by_name(model.coefficients(task.params_at(unravel(point)), stats))
        return {k: jax.lax.stop_gradient(v) if k in record.fixed else v for k, v in found.items()}

    if not point.size:
        return dict.fromkeys(KINDS, jax.tree.map(jnp.zeros_like, coefficients(point)))
    hessian, gradients = jax.jacfwd(jax.grad(total, has_aux=True))(point)
    jacobians = jax.jacfwd(coefficients)(point)
    with jax.default_matmul_precision("highest"):
        outer = meat = gradients.T * weights @ gradients
        if data.weights is not None:
            meat = jnp.where(data.weights_are_counts, outer, gradients.T * weights**2 @ gradients)
        # A bound leaves directions that change nothing, so plain inverses may not exist.
        inverse, outer_inverse = jnp.linalg.pinv(jnp.stack([hessian, outer]), hermitian=True)
        # Without curvature, as with a quantile score, there is no sandwich to report.
        inverse = jnp.where(jnp.any(hessian != 0), inverse, jnp.nan)
        covariances = inverse @ meat @ inverse, inverse, outer_inverse
        return {
            kind: {name: jnp.sqrt(jnp.sum(j @ covariance * j, -1)) for name, j in jacobians.items()}
            for kind, covariance in zip(KINDS, covariances, strict=True)
        }
