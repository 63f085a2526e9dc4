"""Fit the ratios of polynomials in `jaxscore/numerics/folded_normal.py`, and print them."""

import mpmath as mp
import numpy as np

#: For each precision: where the excess falls below rounding, and the two degrees.
SHAPES = {"float32": (5.25, 5, 7), "float64": (8.0, 10, 18)}
_NODES, _ROUNDS, _DIGITS = 100, 6, 70


def excess(z: mp.mpf) -> mp.mpf:
    """E|Z + z| - z for a standard normal Z."""
    return 2 * (mp.npdf(z) - z * mp.ncdf(-z))


def _least_squares(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    gram = [[mp.fdot(a, b) for a in design.T] for b in design.T]
    return np.array(list(mp.lu_solve(gram, design.T @ target)))


def fit(end: float, above: int, below: int) -> tuple[list[float], list[float]]:
    """The numerator and denominator, constant terms first, for a small relative error in the CRPS.

    P - excess Q is linear in the coefficients, and each round divides it by the last round's Q
    (Sanathanan and Koerner's iteration). The equations are too ill-conditioned for float64.
    """
    with mp.workdps(_DIGITS):
        z = np.array([end * (1 - mp.cospi(mp.mpf(k + 0.5) / _NODES)) / 2 for k in range(_NODES)])
        values, powers = np.vectorize(excess)(z), z[:, None] ** np.arange(1, below + 1)
        crps = z + values - 1 / mp.sqrt(mp.pi)
        design, target = np.c_[powers[:, :above], -values[:, None] * powers], values - excess(0)
        denominator = np.vectorize(mp.exp)(z)
        for _ in range(_ROUNDS):
            weights = 1 / (crps * denominator)
            found = _least_squares(design * weights[:, None], target * weights)
            denominator = 1 + powers @ found[above:]
        return [*map(float, [excess(0), *found[:above]])], [*map(float, [1, *found[above:]])]


if __name__ == "__main__":
    for precision, shape in SHAPES.items():
        print(precision, shape[0], *fit(*shape), sep="\n")
