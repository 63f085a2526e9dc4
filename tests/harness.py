"""The description of a family that the shared tests work from, and the definitions they use."""

import functools
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import mpmath as mp
import numpy as np

# Adds every pair of score and family, with Hessians and in float32, at several times the cost.
EXHAUSTIVE = bool(os.environ.get("JAXSCORE_EXHAUSTIVE"))

STEP = 1e-4
# A fourth-order central difference, with the point itself first.
OFFSETS, WEIGHTS = np.array([0, -2, -1, 1, 2]), np.array([0, 1, -8, 8, -1]) / (12 * STEP)


@dataclass(frozen=True)
class Family:
    name: str
    build: Callable  # (*parameters) -> forecast
    parameters: tuple
    invalid: tuple  # Sets of parameters that must give NaN.
    cdf: Callable  # (x, *parameters), in mpmath
    pdf: Callable  # The probability itself at a point mass.
    points: tuple  # Observations where every score is smooth in the parameters.
    edges: tuple = ()  # Observations at kinks, at the ends of the support and outside it.
    others: tuple = ()  # Further sets of parameters, which are held to the same points.
    breaks: Callable = lambda *parameters: []  # Where quadrature must split.
    atoms: Callable = lambda *parameters: []  # For a count family, all that have any weight.
    is_count: bool = False
    smooth: bool = True  # False if the density has a jump or a corner at any parameters.
    whole: tuple = ()  # The positions of parameters that must be whole numbers.
    rtol: float = 1e-10  # Of the CRPS: 1e-7 where it comes from quadrature.

    def __str__(self):
        return self.name

    @property
    def free(self):
        """The positions in a case (y, *parameters) that can move continuously."""
        fixed = [0] * self.is_count + [i + 1 for i in self.whole]
        return [i for i in range(len(self.parameters) + 1) if i not in fixed]

    def crps(self, points, parameters):
        """The integral of (F(z) - 1{y <= z})² for each y, which for counts is a sum."""
        with mp.workdps(18):
            parameters = [mp.mpf(p) for p in parameters]
            cdf = functools.cache(lambda z: self.cdf(z, *parameters))
            edges = {*points, *self.breaks(*parameters), *self.atoms(*parameters)}
            edges = sorted(edges if self.is_count else {-mp.inf, mp.inf, *edges})

            @functools.cache
            def piece(low, high, step):
                if self.is_count:
                    return (mp.mpf(high) - low) * (cdf(mp.mpf(low)) - step) ** 2
                return mp.quad(lambda z: (cdf(z) - step) ** 2, [low, high], maxdegree=5)

            pieces = list(itertools.pairwise(edges))
            return [float(sum(piece(a, b, y <= a) for a, b in pieces)) for y in points]

    def expectation(self, function):
        """E function(X) at the main parameters."""
        parameters = [mp.mpf(p) for p in self.parameters]
        atoms = self.atoms(*parameters)
        total = sum(function(x) * self.pdf(mp.mpf(x), *parameters) for x in atoms)
        if self.is_count:
            return total
        edges = sorted({-mp.inf, mp.inf, *self.edges, *atoms, *self.breaks(*parameters)})

        def integrand(x):
            return 0 if x in atoms else function(x) * self.pdf(x, *parameters)

        return total + mp.quad(integrand, edges, maxdegree=5)

    def moments(self):
        """The mean and the variance at the main parameters."""
        mean = self.expectation(lambda x: x)
        return float(mean), float(self.expectation(lambda x: (x - mean) ** 2))


@functools.cache
def table(family):
    """The cases, and masks for their kinds."""
    sets, ys = (family.parameters, *family.others), (*family.points, *family.edges)
    valid = [(y, *parameters) for parameters in sets for y in ys]
    missing = [(np.nan, *parameters) for parameters in sets]
    invalid = [(ys[0], *parameters) for parameters in family.invalid]
    invalid += [(ys[0], np.nan, *family.parameters[1:])]
    kind = np.repeat([0, 1, 2], [len(valid), len(missing), len(invalid)])
    cases = np.array(valid + missing + invalid, float)
    smooth = (kind == 0) & np.isin(cases[:, 0], family.points)
    return SimpleNamespace(
        cases=cases, valid=kind == 0, missing=kind == 1, invalid=kind == 2, smooth=smooth
    )


def exactly(function, *arguments, digits=17):
    """Evaluate an mpmath function at floats."""
    with mp.workdps(digits):
        return float(function(*map(mp.mpf, arguments)))


def exact_gradient(function, *arguments):
    """Central differences of an mpmath function, good to about ten digits."""
    step = mp.mpf("1e-6")

    def derivative(i):
        def shifted(by):
            return function(*(mp.mpf(a) + by * (k == i) for k, a in enumerate(arguments)))

        return float((shifted(step) - shifted(-step)) / (2 * step))

    with mp.workdps(18):
        return [derivative(i) for i in range(len(arguments))]
