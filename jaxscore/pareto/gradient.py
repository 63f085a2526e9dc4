"""A front by gradient: one fit for each weight on a smooth penalty."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore import surrogates
from jaxscore._core.arrays import ArrayLike, PyTree, as_float
from jaxscore._xla import jit_arrays
from jaxscore.calibration.uniformity import anderson_darling
from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.models.base import Model
from jaxscore.pareto.front import Candidates, Front, make_front
from jaxscore.pareto.problem import Criterion, Problem, as_vector
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.mapping import map_jobs
from jaxscore.training.plan import Plan
from jaxscore.training.splits import Validation
from jaxscore.training.start import Start

# In units of the score's spread over the cases.
_WEIGHTS = np.append(0, np.geomspace(0.3, 10_000, 95))


@jit_arrays
def _default_weights(problem: Problem, score: Score, key: Array, options: dict[str, Any]) -> Array:
    plan = Plan.choose(problem.model, score, problem.start, **options)
    # At a poor start the spread could be any number of times too large.
    fit = plan.run(key, Start(problem.start, {}), problem.training, problem.validation)
    unit = plan.objective.mean(fit.params, fit.stats, problem.training)[1]
    # A fit that fails is reported when the front turns out empty.
    return jnp.where(jnp.isfinite(unit), unit, 1.0) * _WEIGHTS.astype(unit.dtype)


def _as_weights(weights: ArrayLike) -> Array:
    array = as_float(weights, "weights")
    if array.ndim != 1 or not array.size or not np.all(np.isfinite(array) & (array >= 0)):
        raise ValueError(f"`weights` must be a list of finite numbers from 0 up, not {array}.")
    return array


def _fit_weighted(
    number: Array,
    problem: Problem,
    score: Score,
    penalty: Score,
    weights: Array,
    key: Array,
    options: dict[str, Any],
) -> Candidates:
    def penalized(forecast: ForecastLike, y: Array) -> Array:
        losses = score(forecast, y)
        return losses + weights[number].astype(losses.dtype) * penalty(forecast, y)

    plan = Plan.choose(problem.model, penalized, problem.start, **options)
    fit = plan.run(key, Start(problem.start, {}), problem.training, problem.validation)
    vector = as_vector(fit.params)
    trained = problem.training_point(vector)
    ranked = trained if problem.validation is None else problem.validation_point(vector)
    return Candidates(vector, ranked, trained, fit.converged, fit.steps, weights[number])


def descend(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    *,
    score: Score = log_score,
    penalty: Score = surrogates.anderson_darling,
    weights: ArrayLike | None = None,
    objectives: Sequence[Criterion] | None = None,
    key: Array | None = None,
    params: PyTree = None,
    validation: Validation = None,
    optimizer: optax.GradientTransformation | None = None,
    steps: int | None = None,
    batch_size: int | None = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
) -> Front:
    """Find a Pareto front by training on a smooth penalty, then ranking by the exact objectives.

    For each weight w it minimises mean score + w penalty, with one compilation for them all.
    Weighted sums reach only the convex parts of a front; `evolve` reaches the others too.

    Args:
        model: As in `fit`, like `y`, `x`, `key`, `params`, `optimizer` and `steps`.
        score: The score to train on.
        penalty: A differentiable function of `(forecast, y)`, such as those of `js.surrogates`.
        weights: By default 0 and 95 more, in equal ratios from 0.3 to 10,000 times the mean
            absolute deviation of the cases' scores in a plain fit, so units do not matter.
        objectives: What the fits are ranked by, as in `evolve`; by default `score` and exact A².
        validation: As in `fit`. The fits are ranked on these cases, and those that use an optax
            optimiser also stop early on them.
        batch_size: As in `fit`. Give it a `penalty` with `unbiased=True`.
        mesh: Spread the fits over these devices; by default, over all local ones.
        progress: Show a bar; by default, only on a terminal.

    Returns:
        The fits that no other dominates, with their `weights`.

    Examples:
        >>> y = js.StudentT(3, 0, 1).quantile((jnp.arange(200) + 0.5) / 200)
        >>> front = js.pareto.descend(lambda scale, x: js.Normal(0, scale), y, params=1.0)
        >>> print(f"{front[0].params:.1f} {front.midpoint().params:.1f} {front[-1].params:.1f}")
        1.6 1.4 1.3
    """
    for name, function in {"score": score, "penalty": penalty}.items():
        if not callable(function):
            raise TypeError(f"`{name}` must be a function of (forecast, y), not {function!r}.")
    key = jax.random.key(0) if key is None else key
    objectives = (score, anderson_darling) if objectives is None else objectives
    problem, schema = Problem.of(model, y, x, objectives, key, params, validation)
    options = {"optimizer": optimizer, "steps": steps, "batch_size": batch_size}
    if weights is None:
        weights = _default_weights(problem, score, key, options)
    weights = _as_weights(weights)
    shared = problem, score, penalty, weights, key, options
    fits = map_jobs(
        _fit_weighted, len(weights), *shared, mesh=mesh, progress=progress, label="Fitting"
    )
    return make_front(problem, fits, schema)
