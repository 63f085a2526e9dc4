"""Distributions and regions as immutable pytrees that can be indexed by case."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import starmap
from typing import Any, ClassVar, Self

import distrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_array
from jaxscore._core.modes import in_default_modes, methods_in_default_modes
from jaxscore.distributions.affine_map import AffineMap, at_least_single
from jaxscore.distributions.constraints import Constraints


class Parameterised:
    """An immutable pytree of parameters whose leading axes index the cases.

    A constructor passes its arguments to `_store`. Shapes are always derived from the
    parameters and never cached, so they stay right under `vmap`.
    """

    #: Parameters with trailing axes that are not batch axes, and how many of them.
    _own_axes: ClassVar[Mapping[str, int]] = {}
    #: Attributes that are hashable settings rather than parameters.
    _settings: ClassVar[tuple[str, ...]] = ()
    #: What valid parameters satisfy. A class adds to its parents', or replaces them by name.
    _constraints: ClassVar[Constraints] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        jax.tree_util.register_pytree_node_class(cls)
        methods_in_default_modes(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        return object.__new__(cls)

    @property
    def name(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def _store(self, **attributes: Any) -> None:
        for name, value in attributes.items():
            keep = name in self._settings or isinstance(value, Parameterised)
            object.__setattr__(self, name, value if keep else as_float(value, name))
        _ = self.batch_shape  # Raises now if the shapes clash.

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"{self.name} is immutable: build a new one to change `{name}`. A constructor sets it "
            f"with `self._store({name}=...)`."
        )

    def _parameters(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._settings}

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        parameters = self._parameters()
        settings = tuple((name, getattr(self, name)) for name in self._settings)
        return tuple(parameters.values()), (tuple(parameters), settings)

    @classmethod
    def tree_unflatten(cls, aux_data: Any, children: Any) -> Self:
        names, settings = aux_data
        forecast = object.__new__(cls)
        forecast.__dict__.update(zip(names, children, strict=True), **dict(settings))
        return forecast

    def _split_shape(self, name: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """A parameter's batch axes and its own."""
        value = getattr(self, name)
        shape = value.batch_shape if isinstance(value, Parameterised) else jnp.shape(value)
        cut = len(shape) - self._own_axes.get(name, 0)
        return shape[:cut], shape[cut:]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the cases."""
        shapes = {name: self._split_shape(name)[0] for name in self._parameters()}
        try:
            return jnp.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"`{name}` {shape}" for name, shape in shapes.items())
            raise ValueError(f"The shapes of {self.name}'s parameters clash: {listed}.") from None

    @property
    @in_default_modes
    def dtype(self) -> jnp.dtype:
        """The precision of the parameters."""
        return jnp.result_type(float, *jax.tree.leaves(self))

    def _map_parameters(self, change: Callable[[Any, tuple[int, ...]], Any]) -> Self:
        changed = (change(v, self._split_shape(name)[1]) for name, v in self._parameters().items())
        return self.tree_unflatten(self.tree_flatten()[1], changed)

    def _replaced(self, **parameters: Any) -> Self:
        """A copy with other values for some parameters."""
        parameters = self._parameters() | parameters
        return self.tree_unflatten(
            (tuple(parameters), self.tree_flatten()[1][1]), parameters.values()
        )

    def _is_valid(self) -> Array:
        """Which cases meet the `_constraints`, and have valid forecasts and regions as parts.

        Extend it for a condition on several parameters. Comparisons must fail for NaN.
        """
        constraints: Constraints = {}
        for kind in reversed(type(self).__mro__):
            constraints = {**constraints, **vars(kind).get("_constraints", {})}
        parts = ((k, v) for k, v in self._parameters().items() if isinstance(v, Parameterised))
        checks = [(name, part._is_valid()) for name, part in parts]
        checks += [(name, holds(getattr(self, name))) for name, holds in constraints.items()]

        def by_case(name: str, valid: Array) -> Array:
            own = min(self._own_axes.get(name, 0), jnp.ndim(valid))
            return jnp.all(valid, tuple(range(-own, 0))) if own else valid

        return reduce(operator.and_, starmap(by_case, checks)) if checks else jnp.asarray(True)

    def broadcast_to(self, shape: tuple[int, ...]) -> Self:
        """Give every parameter the batch axes `shape`, as `vmap` and `scan` need."""

        def broadcast(value: Any, own: tuple[int, ...]) -> Any:
            if isinstance(value, Parameterised):
                return value.broadcast_to((*shape, *own))
            return jnp.broadcast_to(value, (*shape, *own))

        return self._map_parameters(broadcast)

    def __getitem__(self, index: Any) -> Self:
        """Select cases, as one would index an array of shape `batch_shape`."""
        shape = self.batch_shape
        parts = index if isinstance(index, tuple) else (index,)
        parts = tuple(jnp.asarray(p) if isinstance(p, list) else p for p in parts)
        # NumPy rejects an index out of range, where JAX would clamp it.
        if all(isinstance(part, int | slice | None) or part is ... for part in parts):
            _ = np.broadcast_to(0, shape)[parts]
        return self.broadcast_to(shape)._map_parameters(
            lambda value, own: value[(*parts, *(slice(None),) * len(own))]
        )

    def _rearranged(self, shape: tuple[int, ...], change: Callable[[Array], Array]) -> Self:
        """`change` of each array, whose first axes are broadcast to `shape`.

        A parameter that all the cases share stays shared, which is faster to score.
        """
        changed: dict[str, Any] = {}
        for name, value in self._parameters().items():
            cases, own = self._split_shape(name)
            if self.batch_shape and not cases:
                continue
            if isinstance(value, Parameterised):
                changed[name] = value._rearranged((*shape, *own), change)
            else:
                changed[name] = change(jnp.broadcast_to(value, (*shape, *own)))
        return self._replaced(**changed)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v}' for k, v in vars(self).items())})"


class Batched(Parameterised, distrax.Distribution):
    """A distribution of any event shape, with one set of parameters a case.

    `forecast * a + b` is the forecast of the outcome times `a` plus `b`, where each is one number
    or one a case. `-`, `/` and arrays on the left work likewise.
    """

    # These make NumPy and pandas leave `array * forecast` to the forecast.
    __array_ufunc__ = None
    __pandas_priority__ = 5000
    # Naming them here brings them under `methods_in_default_modes`.
    sample = distrax.Distribution.sample
    sample_and_log_prob = distrax.Distribution.sample_and_log_prob

    #: `distributions/divergences.py`, which knows every family, sets it.
    _kl_divergence: ClassVar[Callable[["Batched", Any], Array]]

    def kl_divergence(self, other_dist: Any, **kwargs: Any) -> Array:
        """E log(p(X) / q(X)), for X from this forecast p and any other forecast q.

        Raises:
            NotImplementedError: If the pair has no formula. Where that depends on the values of
                traced parameters, the result is NaN instead.

        Examples:
            >>> print(js.Normal(1, 1).kl_divergence(js.Normal(0, 1)))
            0.5
        """
        return self._kl_divergence(other_dist)

    def reshape(self, *shape: int | Sequence[int]) -> Self:
        """The same cases in another `batch_shape`, as `numpy.reshape` would arrange them.

        Examples:
            >>> js.Normal(jnp.zeros(6), 1).reshape(2, -1).batch_shape
            (2, 3)
        """
        old: Any = np.broadcast_to(0, self.batch_shape)
        new = old.reshape(*shape).shape
        return self._rearranged(old.shape, lambda a: a.reshape(new + a.shape[old.ndim :]))

    def ravel(self) -> Self:
        """The cases along one axis.

        Examples:
            >>> js.Ensemble(jnp.zeros((2, 3, 50))).ravel().batch_shape
            (6,)
        """
        return self.reshape(-1)

    def transpose(self, *axes: int | Sequence[int] | None) -> Self:
        """The cases with their `axes` permuted, or by default reversed, as `numpy.transpose` does.

        Examples:
            >>> js.Ensemble(jnp.zeros((2, 3, 50))).transpose().batch_shape
            (3, 2)
        """
        # NumPy reads and checks the axes, on an empty array whose lengths are their numbers.
        numbered: Any = np.empty(range(len(self.batch_shape)))
        order = numbered.transpose(*axes).shape
        return self._rearranged(
            self.batch_shape, lambda a: a.transpose((*order, *range(len(order), a.ndim)))
        )

    def __add__(self, shift: ArrayLike) -> Any:
        return self._combined(AffineMap.shift(shift))

    def __sub__(self, shift: ArrayLike) -> Any:
        return self._combined(AffineMap.shift(shift).inverse())

    def __rsub__(self, shift: ArrayLike) -> Any:
        return -self + shift

    def __mul__(self, factor: ArrayLike) -> Any:
        return self._combined(AffineMap.scaling(factor))

    def __truediv__(self, divisor: ArrayLike) -> Any:
        return self._combined(AffineMap.scaling(divisor).inverse())

    def __neg__(self) -> Any:
        return self * -1

    __radd__, __rmul__ = __add__, __mul__

    @in_default_modes
    def _combined(self, change: AffineMap) -> "Batched":
        shape, outcomes = change.operand.shape, self.batch_shape + self.event_shape
        if not broadcasts_either_way(shape, outcomes):
            raise ValueError(
                f"The forecast's outcomes have shape {outcomes} and its "
                f"{'shift' if change.is_shift else 'factor'} has shape {shape}. One must broadcast "
                "to the other: give one number for all the cases, or one a case."
            )
        # In half precision, a shift such as 273.15 would round the members together.
        return jax.tree.map(at_least_single, self)._image(change)

    def _image(self, change: AffineMap) -> "Batched":
        """The forecast of `change` of the outcome."""
        if (image := self._affine(change)) is None:
            raise TypeError(f"{self.name} cannot be scaled or shifted. Map its samples instead.")
        return image

    def _affine(self, change: AffineMap) -> Self | None:
        """That forecast as one of this family; None unless the family is known to hold it."""
        return None

    @property
    def _is_parametric(self) -> bool:
        """Whether it is made of the library's formulas in a few parameters, unlike a sample."""
        return False

    def _log_power_integral(self, power: float) -> Array:
        """log ∫ p^power, with a sum in place of the integral at point masses."""
        raise TypeError(f"This score needs the integral of a density, which {self.name} lacks.")

    @property
    def _has_smooth_density(self) -> bool:
        """False if the density is known to have a jump or a corner."""
        return False

    @property
    def _has_density(self) -> bool:
        """Whether `log_prob` is meaningful at an outcome that the forecast has not seen."""
        return True


def broadcasts_either_way(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether one shape broadcasts to the other, so that together they make no new cases."""
    try:
        return jnp.broadcast_shapes(first, second) in (first, second)
    except ValueError:
        return False


def own_ranks(tree: PyTree, rank: int = 0) -> Iterator[int]:
    """For each array in `tree`, the number of its last axes that do not index the cases.

    Forecasts and regions know theirs. Every array has `rank` more.
    """
    for part in jax.tree.leaves(tree, is_leaf=lambda part: isinstance(part, Parameterised)):
        if isinstance(part, Parameterised):
            for name, value in part._parameters().items():
                yield from own_ranks(value, rank + len(part._split_shape(name)[1]))
        elif is_array(part):
            yield rank


def parts_of(whole: Parameterised) -> Iterator[Parameterised]:
    """`whole`, and every forecast and region that it is built from."""
    yield whole
    for value in whole._parameters().values():
        if isinstance(value, Parameterised):
            yield from parts_of(value)
