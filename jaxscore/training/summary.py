"""A fit as text."""

from collections.abc import Container

import numpy as np
from scipy.special import ndtr

from jaxscore.models.coefficients import Coefficients


def facts(values: dict[str, str]) -> list[str]:
    """A line for each fact."""
    return [f"{name:<12}{value}" for name, value in values.items()]


def table(coefficients: Coefficients, errors: Coefficients, fixed: Container[str]) -> list[str]:
    """A line for each coefficient, with its error and test if there are `errors`."""
    rows = [("", "estimate", *(("robust error", "z", "p") if errors else ()))]
    for name, values in coefficients.items():
        for index, value in np.ndenumerate(np.asarray(values)):
            row = [name + (str(list(index)) if values.size > 1 else ""), f"{value:.6g}"]
            if name in fixed:
                row.append("fixed")
            elif errors:
                error = np.asarray(errors[name])[index]
                z = value / error if error > 0 else np.nan
                row += [f"{error:.3g}", f"{z:.2f}", f"{2 * ndtr(-abs(z)):.3f}"]
            rows.append(tuple(row))
    width = max(len(row[0]) for row in rows)
    return [name.ljust(width) + "".join(cell.rjust(14) for cell in cells) for name, *cells in rows]
