"""Nodes and weights on the unit interval."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

# A panel's error is judged by this many of its highest polynomial coefficients.
_CHECKS = 3
#: Sums reach over this many doublings of the shortest panel.
DOUBLINGS = 48


class _Settings(NamedTuple):
    nodes: int
    tolerance: float  # A jump can leave an error this large; smooth panels leave far less.
    reach: float  # How many times the span of the knots a tail is followed for.


def settings(like: Array) -> _Settings:
    """How hard to work in the precision of `like`."""
    return _Settings(24, 1e-8, 1e60) if like.dtype == jnp.float64 else _Settings(16, 1e-5, 1e12)


def _lobatto(size: int) -> np.ndarray:
    """Nodes on [0, 1]. They include the ends, so a jump has nowhere to hide."""
    return (1 + np.concatenate([[-1], special.roots_jacobi(size - 2, 1, 1)[0], [1]])) / 2


def _gram(nodes: np.ndarray, count: float) -> tuple[np.ndarray, np.ndarray]:
    """Gram's polynomials for `count` evenly spaced points of [0, 1], which tend to Legendre's.

    Returns the matrix from values at the nodes to coefficients, and the steps of the recurrence.
    """
    degree = np.arange(len(nodes))
    step = degree * np.sqrt((1 - (degree / count) ** 2) / np.abs(4 * degree**2 - 1))
    basis = [np.zeros_like(nodes), np.ones_like(nodes)]
    for k in degree[1:]:
        basis.append(((2 * nodes - 1) * basis[-1] - step[k - 1] * basis[-2]) / step[k])
    return np.linalg.inv(np.stack(basis[1:], -1)), step


def _rule(nodes: np.ndarray, count: float) -> np.ndarray:
    """Weights for the mean over `count` evenly spaced points of [0, 1], then for the checks."""
    return _gram(nodes, count)[0][[0, *range(-_CHECKS, 0)]]


def _order_rule(nodes: np.ndarray, count: float) -> np.ndarray:
    """The matrix between f and g that gives the mean over pairs of f(a) g(b) sign(b - a)."""
    # A running sum of one of the polynomials is a blend of its two neighbours.
    coefficients, step = _gram(nodes, count)
    upper = np.diag(step[1:] / np.arange(1, len(step)), 1)
    return coefficients.T @ (upper - upper.T) @ coefficients


@functools.cache
def integral_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and the weights for the mean and for the checks."""
    # Stopping just short of the ends lets the last nodes see what happens beside a knot.
    nodes = 0.5 + (_lobatto(size) - 0.5) * (1 - 1e-4)
    return nodes, _rule(nodes, math.inf)


class SumRules(NamedTuple):
    """For runs of size, 2 size, 4 size, ... integers, on the last axis."""

    offsets: np.ndarray
    rules: np.ndarray
    order_rules: np.ndarray


@functools.cache
def sum_rules(size: int) -> SumRules:
    """Nodes that are integers, and their rules."""
    counts = size * 2.0 ** np.arange(DOUBLINGS)
    offsets = np.round(np.outer(counts - size, _lobatto(size))) + np.arange(size)
    rules, order_rules = (
        np.stack([rule((k + 0.5) / n, n) for k, n in zip(offsets, counts, strict=True)], -1)
        for rule in (_rule, _order_rule)
    )
    # The shortest run is summed in full.
    rules[0, :, 0], rules[1:, :, 0] = 1 / size, 0
    order_rules[..., 0] = np.sign(offsets[0] - offsets[0, :, None]) / size**2
    return SumRules(offsets.T, rules, order_rules)


def before(values: np.ndarray, like: Array) -> Array:
    """`values` as axes that come before those of `like`."""
    # Shaped by NumPy, since XLA would spend a kernel on a flat table that counts from zero.
    return jnp.asarray(values.reshape(values.shape + (1,) * like.ndim), like.dtype)


def gauss_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights."""
    nodes, weights = special.roots_sh_legendre(size)
    return nodes, weights
