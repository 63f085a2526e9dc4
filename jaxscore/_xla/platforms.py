"""Choices that follow the platform being compiled for.

An accelerator waits for its host at each conditional, and at each turn of a loop whose length the
compiler does not know. A CPU pays nothing for either, and gains by skipping work.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import PyTree
from jaxscore._xla.switch import is_plain, primitives

T = TypeVar("T")


def by_platform(
    *arrays: Any, cpu: Callable[..., T], default: Callable[..., T], even_if_plain: bool = False
) -> T:
    """`cpu(*arrays)` when compiled for a CPU, and else `default(*arrays)`.

    `default` may be traced much later, so it must not close over a traced array. The plain path
    takes it everywhere, unless the CPU's form is to be kept `even_if_plain`.
    """
    if package := primitives():
        return package.by_platform(*arrays, cpu=cpu, default=default)
    if even_if_plain:
        return lax.platform_dependent(*arrays, cpu=cpu, default=default)
    return default(*arrays)


def _run_by_platform(
    functions: list[Callable[..., Any]],
    example: tuple[Any, ...],
    *arrays: Any,
    cpu: Callable[..., T],
    default: Callable[..., T],
) -> T:
    """`cpu(*functions, *arrays)` or the `default`, for functions that may close over anything.

    Each function is traced once, for arguments like the `example`.
    """
    functions = [*map(jax.jit, functions)]
    package = None if jax.config.values["jax_disable_jit"] else primitives()
    staged: list[Any] = [package and package.closed(each, *example) for each in functions]
    if not all(staged):
        forms = {"cpu": partial(cpu, *functions), "default": partial(default, *functions)}
        return lax.platform_dependent(*arrays, **forms)
    explicit, closed_over = zip(*staged, strict=True)

    def run(form: Callable[..., T], closed_over: tuple[Any, ...], *arrays: Any) -> T:
        return form(*map(partial, explicit, closed_over), *arrays)

    return by_platform(closed_over, *arrays, cpu=partial(run, cpu), default=partial(run, default))


def bounded_loop(
    goes_on: Callable[[T], Array], step: Callable[[T], T], start: T, *, most: int
) -> T:
    """A `lax.while_loop` of up to `most` turns. An accelerator takes all, and drops the spare."""

    def every_turn(goes_on: Callable[[T], Array], step: Callable[[T], T], start: T) -> T:
        def turn(_: Array, state: T) -> T:
            return jax.tree.map(partial(jnp.where, goes_on(state)), step(state), state)

        return lax.fori_loop(0, most, turn, start)

    until_done: Callable[..., T] = lax.while_loop
    return _run_by_platform([goes_on, step], (start,), start, cpu=until_done, default=every_turn)


def map_each(function: Callable[..., PyTree], *stacks: PyTree, at_once: int = 2**31) -> PyTree:
    """`function` along the first axes: in turn on a CPU, and elsewhere up to `at_once` together.

    Under `vmap` every search waits for the slowest, which only an accelerator makes up for.
    """

    def in_turn(function: Callable[..., PyTree], *stacks: PyTree, **options: int) -> PyTree:
        return lax.map(lambda parts: function(*parts), stacks, **options)

    def together(function: Callable[..., PyTree], *stacks: PyTree) -> PyTree:
        if len(jax.tree.leaves(stacks)[0]) > at_once:
            return in_turn(function, *stacks, batch_size=at_once)
        return jax.vmap(function)(*stacks)

    example = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[1:], array.dtype), stacks)
    return _run_by_platform([function], example, *stacks, cpu=in_turn, default=together)


def _behind_a_branch(function: Callable[..., T], *arrays: Array) -> T:
    def never(*arrays: Array) -> T:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))

    # Were the choice the same at each turn of a loop, JAX would move the branch's unchanging
    # broadcasts out of the loop and store them.
    always, arrays = lax.optimization_barrier((True, arrays))
    return lax.cond(always, function, never, *arrays)


def isolated(function: Callable[..., T], *arrays: Array) -> T:
    """Call `function` where a CPU's compiler cannot fuse it with its neighbours.

    A long elementwise kernel that XLA would run as one loop falls into dozens once a reduction
    follows it. A branch that is always taken is a fusion barrier that XLA keeps, where it
    removes an `optimization_barrier` before it fuses.
    """
    if is_plain():
        return function(*arrays)
    return _run_by_platform(
        [function], arrays, *arrays, cpu=_behind_a_branch, default=lambda f, *arrays: f(*arrays)
    )
