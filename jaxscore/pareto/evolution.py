"""A front by evolutionary search, which needs no gradients."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, PyTree
from jaxscore._core.options import check_choice, check_count
from jaxscore._xla import jit_arrays
from jaxscore.calibration.uniformity import anderson_darling
from jaxscore.models.base import Model
from jaxscore.pareto.archive import Archive
from jaxscore.pareto.front import Candidates, Front, make_front
from jaxscore.pareto.problem import Criterion, Problem, as_vector
from jaxscore.scores.density import log_score
from jaxscore.training.progress import wants_progress, with_progress
from jaxscore.training.splits import Validation

_STEPS = {"normal": jax.random.normal, "cauchy": jax.random.cauchy}
_PROGRESS_UPDATES = 50


class _Individual(NamedTuple):
    vector: Array
    strengths: Array


class _Strategy(NamedTuple):
    key: Array
    population: np.ndarray
    spread: np.ndarray
    mutation: str


class _Archives(NamedTuple):
    training: Archive
    #: Of all that ever entered the training archive, the front on the validation data.
    validation: Archive | None


def _founder(start: Array, spread: Array, key: Array) -> _Individual:
    place_key, strength_key = jax.random.split(key)
    decades = jax.random.uniform(strength_key, start.shape, start.dtype, -2, 0)
    noise = jax.random.normal(place_key, start.shape, start.dtype)
    return _Individual(start + spread * noise, spread * 10**decades)


def _mutant(parent: _Individual, mutation: str, key: Array) -> _Individual:
    strength_key, step_key = jax.random.split(key)
    n, dtype = len(parent.vector), parent.vector.dtype
    noise = jax.random.normal(strength_key, (n + 1,), dtype)
    common, own = noise[0] / (2 * n) ** 0.5, noise[1:] / (2 * n**0.5) ** 0.5
    strengths = parent.strengths * jnp.exp(common + own)
    step = strengths * _STEPS[mutation](step_key, (n,), dtype)
    return _Individual(parent.vector + step, strengths)


@jit_arrays
def _begin(problem: Problem, capacity: int) -> _Archives:
    vector = as_vector(problem.start)
    point = jnp.zeros(len(problem.objectives), jnp.result_type(vector, problem.training.target))
    return _Archives(
        Archive.empty(capacity, point, _Individual(vector, vector)),
        None if problem.validation is None else Archive.empty(capacity, point, (vector, point)),
    )


@jit_arrays
def _advance(
    problem: Problem, strategy: _Strategy, archives: _Archives, bounds: np.ndarray
) -> _Archives:
    start = as_vector(problem.start)

    # Founders and offspring share one loop, so that the objectives are compiled once.
    def try_one(turn: Array, archives: _Archives) -> _Archives:
        training, validation = archives
        select_key, key = jax.random.split(jax.random.fold_in(strategy.key, turn))
        founder = _founder(start, jnp.asarray(strategy.spread, start.dtype), key)
        founder = founder._replace(vector=jnp.where(turn == 0, start, founder.vector))
        mutant = _mutant(training.select(turn, select_key), strategy.mutation, key)
        founding = (turn < strategy.population) | ~training.filled.any()
        new = optax.tree.where(founding, founder, mutant)
        point = problem.training_point(new.vector)
        if validation is not None:
            held = lax.cond(
                training.admits(point),
                problem.validation_point,
                lambda _: jnp.full_like(point, jnp.nan),
                new.vector,
            )
            validation = validation.offer(held, (new.vector, point))
        return _Archives(training.offer(point, new), validation)

    return lax.fori_loop(bounds[0], bounds[1], try_one, archives)


def evolve(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    *,
    objectives: Sequence[Criterion] = (log_score, anderson_darling),
    key: Array | None = None,
    params: PyTree = None,
    validation: Validation = None,
    population: int = 1000,
    generations: int = 5000,
    mutation: Literal["normal", "cauchy"] = "cauchy",
    spread: float = 0.1,
    capacity: int = 500,
    progress: bool | None = None,
) -> Front:
    """Find a Pareto front with a self-adaptive (1+1) evolution strategy.

    This is Algorithm 1 of Carney, Cunningham and Lucey (2006). Each generation takes one member of
    the archive of non-dominated models and mutates its n strengths s and parameters x,

    s'[i] = s[i] exp(N / √(2n) + N[i] / √(2√n)),  x'[i] = x[i] + s'[i] step[i],

    with each N standard normal. The offspring joins the archive unless it is dominated. A model's
    parameters are unconstrained, so every offspring keeps its constraints; one whose objectives are
    not finite, as when your own function gives a negative scale, is discarded.

    Args:
        model: As in `fit`, like `y` and `x`.
        objectives: Two or more functions of `(forecast, y)`, to be minimised; they need no
            gradient. Scores are averaged over the cases, and a test gives its statistic.
        key: Seeds the search; the default is seed 0.
        params: The centre of the first population, and a member of it; by default the model's own
            start. For a network, pass those of a fit.
        validation: As in `fit`. Every model that enters the archive is also judged on these cases,
            and the front on them is returned. They do not steer the search.
        population: The number of random models to begin with.
        generations: The number of offspring to try after them.
        mutation: The distribution of the steps.
        spread: The standard deviation of the first population's parameters. Their mutation
            strengths lie between that and a hundredth of it.
        capacity: The most models to keep. Beyond it, a newcomer replaces its nearest neighbour.
        progress: Show a bar; by default, only on a terminal.

    Returns:
        The front. The search has no test of convergence, so no fit on it claims to have converged.

    Examples:
        >>> y = js.StudentT(3, 0, 1).quantile((jnp.arange(200) + 0.5) / 200)
        >>> front = js.pareto.evolve(lambda scale, x: js.Normal(0, scale), y, params=1.0)
        >>> print(f"{front[0].params:.1f} {front.midpoint().params:.1f} {front[-1].params:.1f}")
        1.6 1.4 1.3
    """
    key, search_key = jax.random.split(jax.random.key(0) if key is None else key)
    problem, schema = Problem.of(model, y, x, objectives, key, params, validation)
    check_count("population", population, 1)
    check_count("generations", generations, 0)
    check_count("capacity", capacity, len(objectives) + 1)
    check_choice("mutation", mutation, tuple(_STEPS))
    if not 0 < spread < np.inf:
        raise ValueError(f"`spread` must be a positive number, but it is {spread}.")

    strategy = _Strategy(search_key, np.array(population), np.array(float(spread)), mutation)
    archives, show = _begin(problem, int(capacity)), wants_progress(progress)
    parts = _PROGRESS_UPDATES if show else 1
    for part in with_progress(range(parts), parts, "Evolving", show):
        bounds = (population + generations) * np.array([part, part + 1]) // parts
        archives = jax.block_until_ready(_advance(problem, strategy, archives, bounds))

    if archives.validation is None:
        points, (vectors, _) = archives.training
        training_points = points
    else:
        points, (vectors, training_points) = archives.validation
    converged, steps = np.zeros(capacity, bool), np.full(capacity, generations)
    return make_front(
        problem, Candidates(vectors, points, training_points, converged, steps), schema
    )
