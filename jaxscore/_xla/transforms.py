"""Transformations that steer the compiler on the tuned path, each with its form in plain JAX.

The path is chosen when the transformed function runs, so that importing asks nothing of JAX.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla.fusion import hides_a_wait
from jaxscore._xla.switch import primitives

P = ParamSpec("P")
T = TypeVar("T")


def _on_tuned_path(name: str, function: Callable[P, T], **options: bool) -> Callable[P, T]:
    """`function`, under the primitives' transformation of that `name` if they are in use."""

    @functools.wraps(function)
    def chosen(*args: P.args, **kwargs: P.kwargs) -> T:
        package = primitives()
        call = getattr(package, name)(function, **options) if package else function
        return call(*args, **kwargs)

    return chosen


def fused(function: Callable[P, T], *, casewise: bool = False) -> Callable[P, T]:
    """`function`, which returns arrays, compiled to few kernels on a CPU.

    `casewise` makes the gradient faster. It promises one result, to whose shape every input
    broadcasts, and whose entries each depend on the matching inputs alone.
    """
    return _on_tuned_path("fused", function, casewise=casewise)


def per_shard(function: Callable[P, Array]) -> Callable[P, Array]:
    """`function`, whose result depends on all its arrays, made fit for `jax.shard_map`."""
    return _on_tuned_path("per_shard", function)


def constant(function: Callable[[], T]) -> T:
    """`function()`, fused and with no derivative in what it closes over."""
    if package := primitives():
        return package.constant(function)
    converted, arrays = jax.closure_convert(function)
    return converted(*lax.stop_gradient(arrays))


def sum_over(term: Callable[[Array], T], count: Array, *, most: int, cases: int = 1) -> T:
    """term(0) + ... + term(count - 1), for a count from 1 to `most`. Gradients store no term.

    An accelerator takes all `most` turns, unless each has so many `cases` that it hides a wait.
    """
    package, turns = primitives(), None if hides_a_wait(cases) else most
    if package and (total := package.sum_over(term, count, turns)) is not None:
        return total
    term = jax.jit(term)  # So that it is traced once.

    def add(index: Array, total: T) -> T:
        # Under `vmap` both branches run, and a term past `count` is not safe to differentiate.
        safe = jnp.minimum(index, count - 1).astype(count.dtype)
        return lax.cond(
            index < count, lambda: jax.tree.map(jnp.add, total, term(safe)), lambda: total
        )

    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, count))
    return lax.fori_loop(0, most, jax.checkpoint(add), zeros)
