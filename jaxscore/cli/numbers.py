"""Numbers for people: as many digits as tell something. JSON and CSV keep them all."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any


def percent(share: float) -> str:
    """A probability as a label, such as 2.5%."""
    return f"{100 * share:g}%"


def significant(value: float, digits: int = 4) -> str:
    """So many significant digits, or a whole number, with an exponent only at the extremes."""
    if not value:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def pvalue(value: float) -> str:
    """Three decimals, below which the tests' approximations say little."""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def money(amount: float) -> str:
    """Whole units of currency, unless the amount is small."""
    return f"{amount:,.{0 if abs(amount) >= 1000 else 2}f}"


#: How a column is shown, by the end of its key.
_FORMS: dict[str | tuple[str, ...], Callable[[float], str]] = {
    "pvalue": pvalue,
    "money": money,
    ("hit_rate", "coverage", "share", "weight"): "{:.1%}".format,
    ("statistic", "DM", "A²"): "{:.2f}".format,
    "expected": "{:.1f}".format,
    ("bias", "skill"): "{:.3f}".format,
    ("error", "width", "value_at_risk", "shortfall", "volatility"): partial(significant, digits=3),
    # Good models' mean scores differ in the fourth digit.
    ("mean", "in_sample", "holdout"): partial(significant, digits=5),
}


def show(key: str, value: Any) -> str:
    """A cell of the column `key`."""
    if hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else str(value)
    return next((form for ends, form in _FORMS.items() if key.endswith(ends)), significant)(value)
