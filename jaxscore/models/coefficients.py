"""Coefficients by name, and the parameters at which they take given values."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import PyTree, is_array, with_floats, without_settings
from jaxscore.numerics.solvers.projection import approach, retract

Coefficients: TypeAlias = dict[str, Array]


def by_name(tree: PyTree) -> Coefficients:
    """The arrays and numbers in `tree`, each under its path, such as "layer.bias"."""
    # JAX would put a plain dict in alphabetical order.
    tree = OrderedDict(tree) if type(tree) is dict else tree
    return OrderedDict(
        (jax.tree_util.keystr(path, simple=True, separator=".") or "params", jnp.asarray(leaf))
        for path, leaf in jax.tree.leaves_with_path(tree)
        if is_array(leaf) or isinstance(leaf, int | float)
    )


def shaped_like(values: Coefficients, known: Coefficients) -> Coefficients:
    """`values`, in the shapes and precision of the `known` coefficients of the same names."""
    for name, value in values.items():
        if name not in known:
            raise ValueError(f"`{name}` is not among the model's coefficients: {', '.join(known)}.")
        if value.size != 1 and value.shape != known[name].shape:
            raise ValueError(
                f"`{name}` has shape {known[name].shape} in the model, but {value.shape} was given."
            )
    return {
        name: jnp.full_like(known[name], jnp.resize(v, known[name].shape))
        for name, v in values.items()
    }


def solve_for(
    coefficients: Callable[[PyTree], PyTree], params: PyTree, values: Coefficients, *, far: bool
) -> PyTree:
    """Parameters near `params` whose `coefficients` have these `values`; NaN if there are none.

    Unless they may be `far`, the result is differentiable in `params`.
    """
    target = ravel_pytree(shaped_like(values, by_name(coefficients(params))))[0]
    point, unravel = ravel_pytree(without_settings(params))
    if not point.size:
        raise ValueError("The model has no parameter to set: all its coefficients are settings.")

    def reached(point: Array) -> Array:
        found = by_name(coefficients(with_floats(params, unravel(point))))
        return ravel_pytree({name: found[name] for name in values})[0].astype(point.dtype)

    solve = approach if far else retract
    return with_floats(params, unravel(solve(reached, target.astype(point.dtype), point)))
