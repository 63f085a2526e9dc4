"""A fit as text."""

from collections.abc import Container

import numpy as np
from jax import Array
from scipy.special import ndtr

from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.training.inference import InferenceData, Likelihood
from jaxscore.training.status import FitStatus


def ending(converged: Array, status: Array, steps: Array) -> dict[str, str]:
    """Whether the fit converged, and its status if that says more."""
    values = {"Converged": f"{'yes' if converged else 'NO'}, after {steps} steps"}
    found = FitStatus(int(status))
    is_plain = found in (FitStatus.CONVERGED, FitStatus.STOPPED)
    return values if is_plain else values | {"Status": found.message}


def facts(
    model: Model,
    record: InferenceData,
    loss: Array,
    validation_loss: Array | None,
    ending: dict[str, str],
    likelihood: Likelihood | None,
) -> list[str]:
    """A line for each main fact. A model that was not trained has only its name."""
    values = {"Model": str(model)}
    if n := float(record.cases):
        cases = f"{n:.0f} cases" if n.is_integer() else f"{n:.1f} effective cases"
        values |= {"Trained on": f"{record.score_name}, {cases}", "Mean score": f"{loss:.6g}"}
        values |= ending
    if validation_loss is not None:
        values["Validation"] = f"{validation_loss:.6g}"
    if likelihood is not None:
        values["Likelihood"] = "log {:.2f}, AIC {:.2f}, BIC {:.2f}".format(*likelihood)
    return [f"{name:<12}{value}" for name, value in values.items()]


def table(
    coefficients: Coefficients, errors: Coefficients, fixed: Container[str], at_bound: Coefficients
) -> list[str]:
    """A line for each coefficient, with its error and test if there are `errors`."""
    rows = [("", "estimate", *(("robust error", "z", "p") if errors else ()))]
    for name, values in coefficients.items():
        for index, value in np.ndenumerate(np.asarray(values)):
            row = [name + (str(list(index)) if values.size > 1 else ""), f"{value:.6g}"]
            if name in fixed:
                row.append("fixed")
            elif errors and np.asarray(at_bound[name])[index]:
                row.append("at bound")
            elif errors:
                error = np.asarray(errors[name])[index]
                z = value / error if error > 0 else np.nan
                row += [f"{error:.3g}", f"{z:.2f}", f"{2 * ndtr(-abs(z)):.3f}"]
            rows.append(tuple(row))
    width = max(len(row[0]) for row in rows)
    return [name.ljust(width) + "".join(cell.rjust(14) for cell in cells) for name, *cells in rows]
