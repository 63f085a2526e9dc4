"""Sorting by fixed comparisons, which a CPU makes for many rows at once in its vector lanes."""

from collections.abc import Iterable, Iterator, Sequence

from jax import Array, lax


def _batcher_comparators(length: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares, in order."""
    run = 1
    while run < length:
        gap = run
        while gap >= 1:
            for start in range(gap % run, length - gap, 2 * gap):
                for i in range(start, min(start + gap, length - gap)):
                    if i // (2 * run) == (i + gap) // (2 * run):
                        yield i, i + gap
            gap //= 2
        run *= 2


def compared(arrays: Sequence[Array], pairs: Iterable[tuple[int, int]]) -> list[Array]:
    """The arrays, with each of the `pairs` in turn put in order elementwise. No NaN is lost."""
    arrays = list(arrays)
    for i, j in pairs:
        # XLA fuses the whole network when it selects, but not when it uses min and max.
        a, b = arrays[i], arrays[j]
        ordered = lax.lt(a, b)
        arrays[i], arrays[j] = lax.select(ordered, a, b), lax.select(ordered, b, a)
    return arrays


def order_statistics(arrays: Sequence[Array]) -> list[Array]:
    """The elementwise smallest of a few arrays, the next smallest, and so on."""
    return compared(arrays, _batcher_comparators(len(arrays)))
