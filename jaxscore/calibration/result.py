"""The outcome of a hypothesis test."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, is_traced

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class _Description(NamedTuple):
    name: str
    counts: Mapping[str, ArrayLike]
    labels: Any


class Described:
    """A test's result that can say what it is.

    The description is no part of the pytree, so results of different tests can be stacked. It does
    not survive `jit` or `jax.tree.map`.
    """

    statistic: Array
    pvalue: Array
    _description = _Description("", {}, None)

    def to_frame(self) -> "pd.DataFrame":
        """A row a series, named as in a pandas input: the test, its result and what it counted."""
        import pandas as pd

        name, counts, labels = self._description
        shape = np.shape(self.statistic)
        numbers = {"statistic": self.statistic, "pvalue": self.pvalue, **counts}
        columns = {key: np.broadcast_to(value, shape).ravel() for key, value in numbers.items()}
        if len(shape) > 1:
            labels = pd.MultiIndex.from_product([range(size) for size in shape])
        elif labels is not None and len(labels) != math.prod(shape):
            labels = None
        return pd.DataFrame(({"test": name} if name else {}) | columns, index=labels)

    def __str__(self) -> str:
        name, counts, labels = self._description
        if not name:
            return repr(self)
        if np.ndim(self.statistic):
            table = self.to_frame().drop(columns="test")
            return f"{name}\n{table.to_string(max_rows=20, float_format=_rounded)}"
        of = f" of {labels[0]}" if labels is not None and len(labels) == 1 else ""
        counted = (f"{key.replace('_', ' ')} {_rounded(value)}" for key, value in counts.items())
        result = f"statistic {_rounded(self.statistic)}, p-value {_rounded(self.pvalue)}"
        return f"{name}{of}: {result}" + (f" ({', '.join(counted)})" if counts else "")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


class _Test(NamedTuple):
    statistic: Array
    pvalue: Array


class TestResult(_Test, Described):
    """A test statistic and its p-value, one of each a series.

    It unpacks as a pair. Printed, or as `to_frame()`, it also names the test and what it counted.

    Attributes:
        statistic: The value of the test statistic.
        pvalue: The chance of a statistic at least as extreme if the null hypothesis holds.

    Examples:
        >>> print(js.calibration.anderson_darling(js.Normal(0, 1), [-1, 0, 1]))
        Anderson-Darling test: statistic 0.1895, p-value 0.9997 (cases 3)
    """

    # Keeps pytest from collecting the class in any test module that imports it.
    __test__ = False


def described(result: T, name: str, counts: Mapping[str, ArrayLike], labels: Any = None) -> T:
    """Give a new `result`, and any tests among its fields, a description, after the compiled call.

    Args:
        result: A `Described` named tuple.
        name: Such as "Kupiec test".
        counts: By column name, what was counted: a number, or one a series.
        labels: The names of the series, from `series_labels`.
    """
    assert isinstance(result, Described)
    assert isinstance(result, tuple)
    if not is_traced((result, counts)):
        result._description = _Description(name, counts, labels)
        for field, part in result._asdict().items():  # type: ignore[attr-defined]
            if isinstance(part, Described):
                described(part, f"{name}, {field} part", counts, labels)
    return result


def name_of(result: object) -> str:
    """The name of the test that gave `result`, as far as it is known."""
    return (result._description.name if isinstance(result, Described) else "") or "Test"


def bonferroni(tests: TestResult) -> TestResult:
    """Join dependent tests on the last axis: the most significant, with its p-value multiplied."""
    # argmin picks a NaN if there is one, and ties at an underflowed p-value go to the first.
    worst = jnp.argmin(tests.pvalue, -1, keepdims=True)
    statistic, pvalue = (jnp.take_along_axis(each, worst, -1)[..., 0] for each in tests)
    return TestResult(statistic, jnp.minimum(tests.pvalue.shape[-1] * pvalue, 1.0))


def _rounded(number: Any) -> str:
    """Four digits, or the whole part of a larger count."""
    number = float(number)
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e15 else f"{number:.4g}"
