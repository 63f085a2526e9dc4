"""What univariate and multivariate ensembles share: members with weights."""

from numbers import Integral
from typing import Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, is_traced
from jaxscore.distributions.affine_map import AffineMap
from jaxscore.distributions.batched import Batched
from jaxscore.numerics.elementary import zero_if_nan

M = TypeVar("M", bound="Members")


class Members(Batched):
    """A finite sample that stands for a distribution."""

    _settings = ("fair", "skip_missing")
    members: Array
    fair: Array | float
    skip_missing: bool
    weights: Array | None = None

    def __init__(
        self,
        members: ArrayLike,
        *,
        axis: int | None = None,
        weights: ArrayLike | None = None,
        fair: Array | float = 0.0,
        skip_missing: bool = False,
    ) -> None:
        members, axes = as_float(members, "members"), self._own_axes["members"]
        weights = None if weights is None else as_float(weights, "weights")
        if axis is not None:
            members, weights = _with_members_last(members, weights, axis, axes)
        if members.ndim < axes or members.shape[-axes] == 0:
            raise ValueError(
                f"`members` has shape {members.shape}; {self.name} needs at least one member "
                f"on axis {-axes}."
            )
        if members.shape[-1] == 0:
            raise ValueError(f"`members` has shape {members.shape}, with no variable on axis -1.")
        if np.ndim(fair) or not (is_traced(fair) or 0 <= fair <= 1):
            raise ValueError(f"`fair` must be a number from 0 to 1, but it is {fair}.")
        parameters = {"members": members}
        if weights is not None:
            parameters["weights"] = weights
            if weights.shape[-1:] != (members.shape[-axes],):
                raise ValueError(
                    f"`weights` has shape {weights.shape} and `members` has shape "
                    f"{members.shape}; give one weight a member, on the last axis."
                )
        if is_traced(fair):  # It is a parameter of this one ensemble, whose settings say so.
            object.__setattr__(self, "_settings", ("_settings", "skip_missing"))
            fair = jnp.where((fair >= 0) & (fair <= 1), as_float(fair, "fair"), jnp.nan)
        else:
            fair = float(fair)
        self._store(**parameters, fair=fair, skip_missing=bool(skip_missing))

    @property
    def size(self) -> int:
        """The number of members, missing ones included."""
        return self.members.shape[-self._own_axes["members"]]

    @property
    def _has_density(self) -> bool:
        return False

    @property
    def _equally_weighted(self) -> bool:
        return self.weights is None and not self.skip_missing

    @property
    def _may_be_fair(self) -> bool:
        """Whether `fair` is positive, or traced."""
        return "fair" not in self._settings or bool(self.fair)

    def _rebuilt(self, members: Array, weights: Array | None) -> Self:
        """Other members, and any other weights, with the same options."""
        return self._replaced(members=members, **({} if weights is None else {"weights": weights}))

    def _recast(self, kind: type[M], members: Array) -> M:
        """An ensemble of another `kind`, with the same weights and options."""
        kept = {k: v for k, v in self._parameters().items() if k in ("weights", "fair")}
        settings = self.tree_flatten()[1][1]
        return kind.tree_unflatten((("members", *kept), settings), (members, *kept.values()))

    def _affine(self, change: AffineMap) -> Self:
        by_member = change.expanded(-self._own_axes["members"])
        return self._replaced(members=by_member(self.members))

    def _missing(self) -> Array:
        return jnp.isnan(self.members).any(tuple(range(1 - self._own_axes["members"], 0)))

    def _filled(self) -> Array:
        return zero_if_nan(self.members)

    def _raw_weights(self) -> Array:
        weights = jnp.ones(self.size, self.members.dtype) if self.weights is None else self.weights
        return jnp.where(self._missing(), 0.0, weights) if self.skip_missing else weights

    def _probabilities(self) -> Array:
        """Each member's share, on the last axis."""
        weights = self._raw_weights()
        total = jnp.sum(weights, -1, keepdims=True)
        return weights / jnp.where(total > 0, total, 1.0)

    def _is_valid(self) -> Array:
        weights = self._raw_weights()
        valid = jnp.all((weights >= 0) & (weights < jnp.inf), -1) & jnp.any(weights > 0, -1)
        return valid if self.skip_missing else valid & ~self._missing().any(-1)

    def _pair_correction(self) -> Array:
        """The factor on sums over pairs that makes up for members being paired with themselves.

        At `fair=1` it is 1 / (1 - sum of squared shares), or M / (M - 1) for equal weights. A
        lone member has no pairs to correct.
        """
        if not self._may_be_fair:
            return jnp.ones((), self.members.dtype)
        shares = self._probabilities()
        distinct = jnp.sum(shares * (1 - shares), -1)
        return 1 + self.fair * (1 / jnp.where(distinct > 0, distinct, 1.0) - 1)


def _with_members_last(
    members: Array, weights: Array | None, axis: int, own: int
) -> tuple[Array, Array | None]:
    """Move the members from `axis` to the first of the `own` last axes, and their weights along."""
    rank = members.ndim - own + 1
    if not isinstance(axis, Integral) or not -members.ndim <= axis < members.ndim:
        raise ValueError(f"`axis` is {axis!r}, which is not an axis of shape {members.shape}.")
    if (axis := axis % members.ndim) == rank - 1:
        return members, weights
    if axis == rank:
        raise ValueError("`axis` names the last axis of `members`, which holds the variables.")
    if weights is not None and weights.ndim > 1:
        if weights.ndim != rank:
            raise ValueError(
                f"`weights` has shape {weights.shape} and `members` has shape {members.shape}. "
                f"With `axis`, give a flat list of weights, or {rank} axes in the members' order."
            )
        weights = jnp.moveaxis(weights, axis, -1)
    return jnp.moveaxis(members, axis, -own), weights
