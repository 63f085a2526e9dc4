"""Comparing points by several objectives at once. Lower is better in each."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_traced

# Points meet all the others this many at a time, which keeps memory linear in their number.
_BLOCK = 256


def _as_points(value: ArrayLike, name: str, axes: tuple[str, ...] = ("n", "objectives")) -> Array:
    points = as_float(value, name)
    if points.ndim != len(axes) or not points.size:
        raise ValueError(
            f"`{name}` must have shape ({', '.join(axes)}) and not be empty, but its shape is "
            f"{points.shape}."
        )
    return points


def dominates(a: ArrayLike, b: ArrayLike) -> Array:
    """Whether `a` is no worse than `b` in every objective, and better in at least one.

    Args:
        a: A point, with the objectives on the last axis. Leading axes broadcast.
        b: Another.

    Returns:
        One boolean a pair; False if either point holds a NaN.

    Examples:
        >>> print(js.pareto.dominates([1, 2], [[1, 3], [1, 2], [0, 5]]))
        [ True False False]
    """
    first, second = as_float(a, "a"), as_float(b, "b")
    if not first.ndim or first.shape[-1:] != second.shape[-1:]:
        raise ValueError(
            "`a` and `b` must have the same objectives on their last axis, but their shapes are "
            f"{first.shape} and {second.shape}."
        )
    return jnp.all(first <= second, -1) & jnp.any(first < second, -1)


@jax.jit
def _non_dominated(points: Array) -> Array:
    beaten = lax.map(lambda point: dominates(points, point).any(), points, batch_size=_BLOCK)
    return ~beaten & ~jnp.isnan(points).any(-1)


def non_dominated(points: ArrayLike) -> Array:
    """Mark the Pareto front: the points that no other dominates.

    Args:
        points: Shape (n, objectives).

    Returns:
        A mask of shape (n,). Equal points stand or fall together; one with a NaN is left out.

    Examples:
        >>> print(js.pareto.non_dominated([[1, 4], [3, 3], [2, 2]]))
        [ True False  True]
    """
    return _non_dominated(_as_points(points, "points"))


def rescale(points: Array, members: Array) -> Array:
    """Map each objective's range over `members` onto [0, 1]."""
    low = jnp.min(points, 0, where=members[:, None], initial=jnp.inf)
    high = jnp.max(points, 0, where=members[:, None], initial=-jnp.inf)
    return (points - low) / jnp.where(high > low, high - low, 1.0)


@jax.jit
def _midpoint(points: Array) -> Array:
    front = _non_dominated(jnp.where(jnp.isfinite(points), points, jnp.nan))
    worst = jnp.where(front, rescale(points, front).max(-1), jnp.inf)
    return jnp.argmin(jnp.where(front & (worst == worst.min()), points[:, 0], jnp.inf))


def midpoint(points: ArrayLike) -> Array:
    """Choose the point of the front that lies midway between its extremes.

    Each objective is scaled to run from 0 to 1 over the front, and the point whose largest scaled
    objective is least is chosen. With two objectives that is where the front crosses the diagonal,
    equally far from both ends. The choice does not depend on units.

    Args:
        points: Shape (n, objectives). Those that are dominated or not finite are ignored.

    Returns:
        Its index. A tie goes to the lower first objective.

    Examples:
        >>> print(js.pareto.midpoint([[0, 90], [1, 30], [3, 10], [4, 0], [5, 50]]))
        1
    """
    array = _as_points(points, "points")
    if not is_traced(array) and not np.isfinite(array).all(-1).any():
        raise ValueError("`points` has no finite row to choose.")
    return _midpoint(array)


def _union_volume(sides: Array) -> Array:
    """The volume of the union of boxes that share a corner, slice by slice along the last axis."""
    if sides.shape[1] == 1:
        return sides.max()
    sides = sides[jnp.argsort(-sides[:, -1])]
    thickness = -jnp.diff(sides[:, -1], append=0)
    if sides.shape[1] == 2:
        return jnp.sum(thickness * lax.cummax(sides[:, 0]))
    rows = jnp.arange(len(sides))
    slices = lax.map(lambda i: _union_volume(jnp.where(rows[:, None] <= i, sides[:, :-1], 0)), rows)
    return jnp.sum(thickness * slices)


@jax.jit
def _hypervolume(points: Array, reference: Array) -> Array:
    points, reference = common_precision((points, reference))
    inside = jnp.all(points < reference, -1, keepdims=True)
    volume = _union_volume(jnp.where(inside, reference - points, 0))
    return jnp.where(jnp.isnan(reference).any(), jnp.nan, volume)


def hypervolume(points: ArrayLike, reference: ArrayLike) -> Array:
    """The volume that the points dominate, up to `reference`. Higher is better.

    This is the size of the covered space of Zitzler and Thiele (1999). It is exact for any number
    k of objectives, in time of order n^(k-1) log n. Fronts compare only at the same reference.

    Args:
        points: Shape (n, objectives). Those beyond `reference`, or with a NaN, add nothing.
        reference: The worst value of interest in each objective.

    Returns:
        The volume, in the product of the objectives' units.

    Examples:
        >>> print(js.pareto.hypervolume([[1, 3], [2, 1]], reference=[4, 4]))
        7.0
    """
    array, corner = _as_points(points, "points"), as_float(reference, "reference")
    if corner.shape != array.shape[1:]:
        raise ValueError(
            f"`reference` needs one value for each of {array.shape[1]} objectives, but its shape "
            f"is {corner.shape}."
        )
    return _hypervolume(array, corner)


@jax.jit
def _dominance_probability(runs: Array) -> Array:
    failed = jnp.isnan(runs).any(-1, keepdims=True)
    runs = jnp.where(failed, jnp.inf, runs)
    wins = jnp.sum(dominates(runs[:, :, None], runs[:, None]), 0)
    return wins.astype(runs.dtype) / len(runs)


def dominance_probability(runs: ArrayLike) -> Array:
    """How often each model dominates each other one, over repeated runs.

    Args:
        runs: Shape (runs, n, objectives): the points of n models in each run, such as a fit to
            each bootstrap sample. A model that has a NaN in a run counts as the worst in it.

    Returns:
        Shape (n, n): entry [i, j] is the share of runs in which model i dominates model j.

    Examples:
        >>> print(js.pareto.dominance_probability([[[1, 1], [2, 2]], [[1, 3], [2, 2]]]))
        [[0.  0.5]
         [0.  0. ]]
    """
    return _dominance_probability(_as_points(runs, "runs", ("runs", "n", "objectives")))


def probably_non_dominated(runs: ArrayLike, *, probability: float = 0.95) -> Array:
    """Mark the models that no other dominates with at least the stated probability.

    A model is discarded only if one rival beats it that reliably, so a higher `probability`
    keeps more.

    Args:
        runs: As in `dominance_probability`.
        probability: The share of runs that it takes to discard a model: above 0.5, at most 1.

    Returns:
        A mask of shape (n,).

    Examples:
        >>> runs = [[[1, 1], [2, 2], [5, 5]], [[1, 3], [2, 2], [5, 5]]]
        >>> print(js.pareto.probably_non_dominated(runs, probability=0.9))
        [ True  True False]
    """
    if not 0.5 < probability <= 1:
        raise ValueError(f"`probability` must be above 0.5 and at most 1, but it is {probability}.")
    # The slack keeps rounding from putting 19 runs of 20 below 0.95.
    return jnp.all(dominance_probability(runs) < probability - 1e-6, 0)
