"""The outcome of a hypothesis test."""

from typing import NamedTuple

from jax import Array


class TestResult(NamedTuple):
    """A test statistic and its p-value, one of each a series.

    Attributes:
        statistic: The value of the test statistic.
        pvalue: The chance of a statistic at least as extreme if the null hypothesis holds.
    """

    statistic: Array
    pvalue: Array


# Keeps pytest from collecting the class in any test module that imports it.
TestResult.__test__ = False  # type: ignore[attr-defined]
