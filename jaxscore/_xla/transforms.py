"""Transformations that steer the compiler on the tuned path, each with its form in plain JAX.

The path is chosen when the transformed function runs, so that importing asks nothing of JAX.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla.switch import is_plain, primitives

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


def sum_over(term: Callable[[Array], T], count: Array, *, most: int) -> T:
    """term(0) + ... + term(count - 1), for a count from 1 to `most`. Gradients store no term."""
    package = primitives()
    if package and (total := package.sum_over(term, count)) is not None:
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


def isolated(function: Callable[..., T], *arrays: Array) -> T:
    """Call `function` where XLA cannot fuse it with its neighbours.

    A long elementwise kernel that XLA would run as one loop falls into dozens once a reduction
    follows it. A branch that is always taken is a fusion barrier that XLA keeps, where it
    removes an `optimization_barrier` before it fuses.
    """
    if is_plain():
        return function(*arrays)
    function = jax.jit(function)  # So that it is traced once.

    def never(*arrays: Array) -> T:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))

    # Were the choice the same at each turn of a loop, JAX would move the branch's unchanging
    # broadcasts out of the loop and store them.
    always, arrays = lax.optimization_barrier((True, arrays))
    return lax.cond(always, function, never, *arrays)


def by_platform(*arrays: Array, cpu: Callable[..., T], default: Callable[..., T]) -> T:
    """`cpu(*arrays)` when compiled for a CPU on the tuned path, and else `default(*arrays)`."""
    if is_plain():
        return default(*arrays)
    return lax.platform_dependent(*arrays, cpu=cpu, default=default)
