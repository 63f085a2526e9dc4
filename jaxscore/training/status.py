"""How a fit ended, as a code that passes through `jit`, and the warnings that go with it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import is_readable
from jaxscore._core.warnings import FitWarning, warn
from jaxscore.training.dataset import Dataset


class FitStatus(IntEnum):
    """The codes in `Fit.status` and `Backtest.status`. Those from `OUT_OF_STEPS` on are faults.

    Examples:
        >>> fit = js.fit(js.Unconditional(), [1, 2, 6])
        >>> print(fit.status == js.FitStatus.CONVERGED, fit.message)
        True The fit converged.
    """

    # Saved files hold these numbers.
    SKIPPED = -1
    CONVERGED = 0
    STABILISED = 1
    STOPPED = 2
    OUT_OF_STEPS = 3
    STALLED = 4
    DIVERGED = 5
    TINY_POWER = 6
    UNSTABLE = 7
    COLLAPSED = 8

    @property
    def message(self) -> str:
        """What happened and, for a fault, the remedy."""
        return f"The fit {_ACCOUNTS[self]}"


_ACCOUNTS = {
    FitStatus.SKIPPED: "was skipped, since the series lacks over half the days of its window.",
    FitStatus.CONVERGED: "converged.",
    FitStatus.STABILISED: (
        "converged on the bound alpha = |gamma|, since no stable optimum was found beyond it."
    ),
    FitStatus.STOPPED: "ended before any test of convergence was met.",
    FitStatus.OUT_OF_STEPS: (
        "did not converge in the steps allowed. Raise `steps`; if that fails too, the score may "
        "have no minimum, so hold a coefficient with `fixed`."
    ),
    FitStatus.STALLED: (
        "did not converge: no step lowers the score, yet its gradient is not zero. The score may "
        "have no smooth minimum: try other starting `params`, a simpler model, or float64."
    ),
    FitStatus.DIVERGED: (
        "diverged: the score is not finite, or ended far above its start. Check that every `y` "
        "lies in the forecast's support, and give your own optimiser smaller steps."
    ),
    FitStatus.TINY_POWER: (
        "drove `delta` below 0.1, where the volatility all but ignores the size of a shock and "
        "turns on the last digits of the mean. Use more days, `fixed={'delta': 1}`, or GARCH."
    ),
    FitStatus.UNSTABLE: (
        "has an unstable filter, whose variance can run away to zero or to infinity. Use more "
        "days, `o=0`, or GARCH."
    ),
    FitStatus.COLLAPSED: (
        "collapsed onto a repeated value of `y`, with a spread near zero. If the repeats stand for "
        "missing data, such as days without trading, make them NaN and pass `skip_missing=True`. "
        "If they are real, use a count or censored family, or raise an MDN's `scale_floor`."
    ),
}


def first_that_holds(conditions: dict[FitStatus, Any], otherwise: Array | FitStatus) -> Array:
    """The first status whose condition is true."""
    status = jnp.asarray(otherwise, jnp.int32)
    for candidate, holds in reversed(conditions.items()):
        status = jnp.where(holds, np.int32(candidate), status)
    return status


def _commonest(y: np.ndarray) -> str:
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    top = np.argmax(counts)
    value = "zeros" if values[top] == 0 else f"equal to {values[top]:g}"
    return (
        f" Of the {counts.sum()} values, {len(values)} are distinct and {counts[top]} are {value}."
    )


def warn_of_fault(status: Array, training: Dataset) -> None:
    """Warn if a fit has a fault, and its status is at hand."""
    if not is_readable(status) or (found := FitStatus(int(status))) < FitStatus.OUT_OF_STEPS:
        return
    names_ties = found is FitStatus.COLLAPSED and is_readable(training)
    warn(
        found.message + (_commonest(np.asarray(training.target)) if names_ties else ""), FitWarning
    )


def warn_of_faults(statuses: Array, fits: str, series: Sequence[str] = ()) -> None:
    """Warn once of all the faults among many `fits`, with a line for each kind.

    The statuses of a panel have its `series` on their last axis.
    """
    if not is_readable(statuses):
        return
    codes = np.asarray(statuses)
    faults = codes[codes >= FitStatus.OUT_OF_STEPS]
    if not faults.size:
        return
    lines = [f"{faults.size} of {codes.size} {fits} are doubtful."]
    for code in np.unique(faults):
        first, *others = np.flatnonzero(codes == code).tolist()
        which = f"Number {first}"
        if series:
            which = f"Number {first // len(series)} of {series[first % len(series)]}"
        which += f", like {len(others)} more," if others else ""
        lines.append(f"{which} {_ACCOUNTS[FitStatus(code)]}")
    warn("\n".join(lines), FitWarning)
