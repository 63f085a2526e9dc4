"""Standard errors of optimum score estimates, which are M-estimators."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Coefficients, Model
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.objective import Objective, Sample, split_trainable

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
    sample: Sample | None = None
    errors: dict[str, Coefficients] | None = None

    @property
    def gives_errors(self) -> bool:
        """Whether the fit minimised one score, so that it has standard errors."""
        return self.sample is not None or self.errors is not None

    @classmethod
    def of(cls, score: Score, sample: Sample, cases: Array) -> Self:
        """The inference_data of a fit to `sample`, of which `cases` counted."""
        name = getattr(score, "__name__", None) or getattr(
            getattr(score, "func", None), "__name__", "<"
        )
        inputs = jax.tree.leaves((sample.series, sample.x))
        rank = inputs[0].ndim if inputs else 0
        return cls(
            cases,
            "a custom score" if name[0] == "<" else name,
            score is log_score,
            rank,
            score,
            sample,
        )


@jit_arrays
def standard_errors(
    model: Model, score: Score, params: PyTree, stats: PyTree, sample: Sample
) -> dict[str, Coefficients]:
    """Each kind of error of each coefficient.

    With H the Hessian of the summed score and B the sum of outer products of its cases'
    gradients, the covariances are H⁻¹BH⁻¹, H⁻¹ and B⁻¹; the delta method takes them from the
    unconstrained parameters to the coefficients.
    """
    trainable, rebuild = split_trainable(params)
    point, unravel = ravel_pytree(trainable)
    objective = Objective(model, score)

    def total(point: Array) -> tuple[Array, Array]:
        losses = objective.losses(rebuild(unravel(point)), stats, sample)
        return jnp.sum(losses), losses

    def coefficients(point: Array) -> Coefficients:
        return model.coefficients(rebuild(unravel(point)), stats)

    if not point.size:
        return dict.fromkeys(KINDS, jax.tree.map(jnp.zeros_like, coefficients(point)))
    hessian, gradients = jax.jacfwd(jax.grad(total, has_aux=True))(point)
    jacobians = jax.jacfwd(coefficients)(point)
    with jax.default_matmul_precision("highest"):
        outer = gradients.T @ gradients
        # A bound leaves directions that change nothing, so plain inverses may not exist.
        inverse, outer_inverse = jnp.linalg.pinv(jnp.stack([hessian, outer]), hermitian=True)
        # Without curvature, as with a quantile score, there is no sandwich to report.
        inverse = jnp.where(jnp.any(hessian != 0), inverse, jnp.nan)
        covariances = inverse @ outer @ inverse, inverse, outer_inverse
        return {
            kind: {name: jnp.sqrt(jnp.sum(j @ covariance * j, -1)) for name, j in jacobians.items()}
            for kind, covariance in zip(KINDS, covariances, strict=True)
        }
