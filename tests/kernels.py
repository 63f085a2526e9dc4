"""Kernel scores written out over all pairs in NumPy, and a small ensemble to try them on."""

from functools import partial

import numpy as np

import jaxscore as js

_RNG = np.random.default_rng(7)
MEMBERS, Y = _RNG.normal(size=(3, 6, 4)), _RNG.normal(size=(3, 4))
WEIGHTS, _PAIR_WEIGHTS = _RNG.uniform(0.5, 2, (3, 6)), _RNG.uniform(size=(4, 4))


def _variogram_distance(a, b):
    gaps = [np.abs(x[..., None] - x[..., None, :]) ** 0.8 for x in (a, b)]
    return np.sum((gaps[0] - gaps[1]) ** 2 * _pair_weights(a), (-2, -1))


def _pair_weights(x):
    return _PAIR_WEIGHTS[: x.shape[-1], : x.shape[-1]].astype(np.float32)


#: Each score, and its distance between two outcomes.
KERNELS = {
    "energy": (
        partial(js.energy_score, power=0.7),
        lambda a, b: np.linalg.norm(a - b, axis=-1) ** 0.7,
    ),
    "gaussian": (
        partial(js.gaussian_kernel_score, bandwidth=2.0),
        lambda a, b: 1 - np.exp(-np.sum((a - b) ** 2, -1) / 8),
    ),
    "variogram": (
        lambda f, y: js.variogram_score(f, y, power=0.8, pair_weights=_pair_weights(y)),
        _variogram_distance,
    ),
}


def kernel_score(distance, members, y, weights=1.0, fair=0.0):
    """E distance(X, y) - E distance(X, X') / 2, with one axis of cases."""
    shares = weights * np.ones(members.shape[:2])
    shares /= shares.sum(1, keepdims=True)
    pairs = np.einsum(
        "ci,cj,cij->c", shares, shares, distance(members[:, None], members[:, :, None])
    )
    unbiased = pairs / (1 - np.sum(shares**2, 1)) if fair else 0
    error = np.sum(shares * distance(members, y[:, None]), 1)
    return error - ((1 - fair) * pairs + fair * unbiased) / 2


def central_difference(function, point, direction):
    def moved(step):
        return function(*(a + step * d for a, d in zip(point, direction, strict=True)))

    return (moved(1e-6) - moved(-1e-6)) / 2e-6
