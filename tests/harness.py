"""The description of a family that the shared tests work from, and the definitions they use."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp


@dataclass(frozen=True)
class Family:
    name: str
    build: Callable  # (*parameters) -> forecast
    parameters: tuple
    invalid: tuple  # Parameters that must give NaN.
    cdf: Callable  # (x, *parameters), in mpmath
    pdf: Callable
    points: tuple  # Observations; gradients are held to mpmath at the first.
    breaks: Callable = lambda *parameters: []  # Where quadrature must split.

    def __str__(self):
        return self.name

    def crps(self, y, *parameters):
        """The integral of (F(z) - 1{y <= z})²."""
        edges = sorted({-mp.inf, 0, y, mp.inf, *self.breaks(*parameters)})
        return mp.quad(lambda z: (self.cdf(z, *parameters) - (y <= z)) ** 2, edges)


def exactly(function, *arguments, digits=17):
    """Evaluate an mpmath function at floats."""
    with mp.workdps(digits):
        return float(function(*map(mp.mpf, arguments)))


def exact_gradient(function, *arguments):
    """Central differences of an mpmath function, good to about ten digits."""
    step = mp.mpf("1e-6")

    def slope(i):
        def shifted(by):
            return function(*(mp.mpf(a) + by * (k == i) for k, a in enumerate(arguments)))

        return float((shifted(step) - shifted(-step)) / (2 * step))

    with mp.workdps(18):
        return [slope(i) for i in range(len(arguments))]
