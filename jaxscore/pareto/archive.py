"""A set of mutually non-dominated members, in arrays of a fixed size."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import PyTree
from jaxscore.pareto.dominance import dominates, rescale

# How many slices each objective's range is cut into for selection.
_PARTITIONS = 10


class Archive(NamedTuple):
    """One member a row, with its objectives. A free row's objectives are NaN."""

    points: Array
    members: PyTree

    @classmethod
    def empty(cls, capacity: int, point: Array, member: PyTree) -> Self:
        """Room for `capacity` members shaped like this one."""
        point, member = jax.tree.map(
            lambda a: jnp.full((capacity, *a.shape), jnp.nan, a.dtype), (point, member)
        )
        return cls(point, member)

    @property
    def filled(self) -> Array:
        """Which rows hold a member."""
        return ~jnp.isnan(self.points[:, 0])

    def admits(self, point: Array) -> Array:
        """Whether `point` is finite, and neither dominated nor here already."""
        return jnp.isfinite(point).all() & ~jnp.all(self.points <= point, -1).any()

    def offer(self, point: Array, member: PyTree) -> "Archive":
        """Take in a member if it is admitted, and drop those that it dominates.

        With no row free it replaces its nearest neighbour, but never the best in an objective.
        """
        admitted = self.admits(point)
        beaten = admitted & dominates(point, self.points)
        points = jnp.where(beaten[:, None], jnp.nan, self.points)
        free = jnp.isnan(points[:, 0])
        scaled = rescale(jnp.vstack([point, points]), jnp.append(True, ~free))
        distance = jnp.sum((scaled[1:] - scaled[0]) ** 2, -1)
        distance = distance.at[jnp.argmin(scaled[1:], 0)].set(jnp.inf)
        row = jnp.argmin(jnp.where(free, -1, distance))
        return jax.tree.map(
            lambda rows, new: rows.at[row].set(jnp.where(admitted, new, rows[row])),
            Archive(points, self.members),
            Archive(point, member),
        )

    def select(self, turn: Array, key: Array) -> PyTree:
        """Partitioned quasi-random selection, after Fieldsend, Everson and Singh (2003).

        Each objective in turn offers its best member, then the one nearest a random place in each
        slice of its range. Crowded stretches of the front thus get no extra offspring.
        """
        count = self.points.shape[1]
        objective, partition = turn % count, turn // count % (_PARTITIONS + 1)
        offset = jax.random.uniform(key, (), self.points.dtype)
        place = jnp.maximum(partition - 1 + offset, 0) / _PARTITIONS
        distance = jnp.abs(rescale(self.points, self.filled)[:, objective] - place)
        row = jnp.argmin(jnp.where(self.filled, distance, jnp.inf))
        return jax.tree.map(lambda rows: rows[row], self.members)
