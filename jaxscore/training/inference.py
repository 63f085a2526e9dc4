"""Inference on optimum score estimates, which are M-estimators: errors and likelihoods."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree, namespace, on_host
from jaxscore._core.options import check_choice
from jaxscore._xla import jit_arrays
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients, by_name
from jaxscore.models.dcc.model import DCC
from jaxscore.models.volatility.kinks import flat_at_kinks
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.curvature import with_curvature
from jaxscore.training.dataset import Dataset
from jaxscore.training.objective import Objective, Task
from jaxscore.training.quasi_newton import as_point, as_trainable
from jaxscore.training.two_steps import map_margins, takes_two_steps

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


class Likelihood(NamedTuple):
    """A maximised log-likelihood, with Akaike's and Schwarz's criteria."""

    log_likelihood: Array
    aic: Array
    bic: Array


@jit_arrays
def likelihood(loss: Array, cases: Array, parameters: int) -> Likelihood:
    """That of a fit whose mean log score is `loss`."""
    deviance = 2 * cases * loss
    return Likelihood(
        -cases * loss, 2 * parameters + deviance, jnp.log(cases) * parameters + deviance
    )


class Derivatives(NamedTuple):
    """Those of the summed score and of the coefficients, in the unconstrained parameters.

    Attributes:
        hessian: H, which is most of the work; None if it was not asked for.
        outer: B, the sum of the outer products of the cases' gradients.
        meat: The sandwich's B, in which a relative weight enters squared. A weight that counts
            repeated cases enters once.
        jacobians: Those of the coefficients.
    """

    hessian: Array | None
    outer: Array
    meat: Array
    jacobians: Coefficients


def _total(task: Task, point: Array) -> tuple[Array, Array]:
    """The summed score, and each case's."""
    params = task.params_at(as_trainable(task, point))
    losses = task.objective.losses(params, task.stats, task.training)[0]
    return jnp.sum(task.training.frequencies.astype(point.dtype) * losses), losses


def _hessian_and_gradients(task: Task) -> tuple[Array, Array]:
    """H, and the gradient of each case."""
    return jax.jacfwd(jax.grad(partial(_total, task), has_aux=True))(as_point(task.params))


def _along(task: Task, directions: Array) -> tuple[Array, Array]:
    """The same for some `directions` only, in turn, since each holds every day's matrices."""
    gradient, point = jax.grad(partial(_total, task), has_aux=True), as_point(task.params)
    rows, gradients = jax.lax.map(lambda v: jax.jvp(gradient, (point,), (v,))[1], directions)
    return rows, gradients.T


def _inverse(matrix: Array, *, is_hessian: bool = True) -> Array:
    xp = namespace(matrix)
    # Without curvature, as with a quantile score, there is no sandwich to report.
    usable = xp.isfinite(matrix).all((-2, -1), keepdims=True)
    usable &= not is_hessian or (matrix != 0).any((-2, -1), keepdims=True)
    # A bound leaves directions that change nothing, so a plain inverse may not exist.
    cutoff = 10 * matrix.shape[-1] * xp.finfo(matrix.dtype).eps
    inverse = xp.linalg.pinv(xp.where(usable, matrix, 0), rtol=cutoff, hermitian=True)
    return xp.where(usable, inverse, xp.nan)


def _two_step_influences(task: Task) -> Array:
    """How far each case moves a DCC's parameters. The second step inherits the first's error.

    With g and H the gradients and Hessians of each step, the influences are -H₁⁻¹g₁ and
    -H₂₂⁻¹(g₂ - H₂₁H₁⁻¹g₁), from Newey and McFadden (1994), theorem 6.1.
    """

    def of_margin(margin: Task) -> PyTree:
        hessian, gradients = _hessian_and_gradients(margin)
        return jax.vmap(partial(as_trainable, margin))(-gradients @ _inverse(hessian))

    still = jax.tree.map(jnp.zeros_like, task.params)

    def of_case(margins: PyTree) -> Array:
        return as_point(still | {"margins": margins})

    first = jax.vmap(of_case, 1, axis_size=task.training.rows)(map_margins(of_margin, task))
    own, unravel = ravel_pytree(task.params["correlation"])
    if not own.size:
        return first
    axes = jnp.eye(own.size, dtype=own.dtype)
    directions = jax.vmap(lambda axis: as_point(still | {"correlation": unravel(axis)}))(axes)
    rows, gradients = _along(task, directions)
    return first - (gradients + first @ rows.T) @ _inverse(rows @ directions.T) @ directions


@jit_arrays
def derivatives(
    model: Model, params: PyTree, stats: PyTree, record: InferenceData, with_hessian: bool
) -> Derivatives:
    """What the standard errors of a fit are made of."""
    assert record.score is not None
    assert record.training is not None
    trainee = model._trainee
    if isinstance(trainee, DCC):
        trainee = dataclasses.replace(trainee, margins=flat_at_kinks(trainee._margin))
    objective = Objective(flat_at_kinks(trainee), with_curvature(record.score))
    task = Task(objective, params, stats, record.fixed, record.training).prepared()
    data, point = task.training, as_point(params)
    weights, identity = data.frequencies.astype(point.dtype), jnp.eye(len(point), dtype=point.dtype)

    def coefficients(point: Array) -> Coefficients:
        found = by_name(model.coefficients(task.params_at(as_trainable(task, point)), stats))
        return {k: jax.lax.stop_gradient(v) if k in record.fixed else v for k, v in found.items()}

    hessian: Array | None
    with jax.default_matmul_precision("highest"):
        if takes_two_steps(model):
            # Influences have the inverse Hessians in them already.
            hessian, gradients = identity, _two_step_influences(task)
        elif isinstance(model, DCC):
            hessian, gradients = _along(task, identity)
        elif with_hessian:
            hessian, gradients = _hessian_and_gradients(task)
        else:
            hessian, gradients = None, jax.jacfwd(lambda point: _total(task, point)[1])(point)
        outer = meat = gradients.T * weights @ gradients
        if data.weights is not None:
            meat = jnp.where(data.weights_are_counts, outer, gradients.T * weights**2 @ gradients)
    return Derivatives(hessian, outer, meat, jax.jacfwd(coefficients)(point))


def check_kind(model: Model, kind: str) -> None:
    """Refuse a kind of standard error that does not hold for the model."""
    check_choice("kind", kind, KINDS)
    if kind != "robust" and takes_two_steps(model):
        raise ValueError(
            f"The {kind} kind of error does not hold for a fit in two steps. Use the robust kind, "
            "which allows for the first step, or fit with `joint=True`."
        )


def standard_errors(found: Derivatives, kind: str) -> Coefficients:
    """One kind of error of each coefficient, for a fit or for many.

    The covariances are H⁻¹BH⁻¹, H⁻¹ and B⁻¹; the delta method takes them from the unconstrained
    parameters to the coefficients. Matrices this small are not worth compiling for.
    """
    found = on_host(found)
    xp, matrix = namespace(found), found.outer if kind == "opg" else found.hessian
    assert matrix is not None
    inverse = _inverse(matrix, is_hessian=kind != "opg")

    def error(jacobian: Array) -> Array:
        entries = math.prod(jacobian.shape[matrix.ndim - 2 : -1])
        rows = jacobian.reshape(*matrix.shape[:-2], entries, matrix.shape[-1])
        return xp.sqrt((rows @ covariance * rows).sum(-1)).reshape(jacobian.shape[:-1])

    with jax.default_matmul_precision("highest"), np.errstate(invalid="ignore"):
        covariance = inverse @ found.meat @ inverse if kind == "robust" else inverse
        return jax.device_put({name: error(j) for name, j in found.jacobians.items()})
