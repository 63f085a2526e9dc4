"""Regression problems whose true distributions are known."""

import numpy as np


def inverse_problem(seed, cases=1000):
    """Bishop's inverse problem, as `(y, x)`; the true density has a CRPS of 0.097."""
    rng = np.random.default_rng(seed)
    y = rng.uniform(size=cases)
    return y, y + 0.3 * np.sin(2 * np.pi * y) + rng.uniform(-0.1, 0.1, cases)


def noisy_line(seed, cases=200):
    """`(y, x)` with y = 1 + 2 x + N(0, 0.5), whose true log score is 0.726."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(cases, 1))
    return 1 + 2 * x[:, 0] + rng.normal(0, 0.5, cases), x
