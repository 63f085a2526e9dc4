"""A fit as text."""

import math
from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
from jax import Array
from scipy.special import ndtr

from jaxscore._core.arrays import PyTree
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.dcc.model import DCC
from jaxscore.training.columns import Schema
from jaxscore.training.inference import InferenceData, Likelihood
from jaxscore.training.status import FitStatus
from jaxscore.training.two_steps import takes_two_steps


def asset_names(model: Model, stats: PyTree, schema: Schema) -> Sequence[Any]:
    """The columns of a DCC's training data, or else their numbers. Others have none."""
    if not isinstance(model, DCC):
        return ()
    columns = dict(schema).get("y")
    return (columns and columns.names) or range(stats["covariance"].shape[-1])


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
        if takes_two_steps(model):
            values["First step"] = "each margin by its own likelihood"
        values |= ending
    if validation_loss is not None:
        values["Validation"] = f"{validation_loss:.6g}"
    if likelihood is not None:
        values["Likelihood"] = "log {:.2f}, AIC {:.2f}, BIC {:.2f}".format(*likelihood)
    return [f"{name:<12}{value}" for name, value in values.items()]


def _entries(
    coefficients: Coefficients, assets: Sequence[Any]
) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Each row's label, and its coefficient's name and index. Shared ones precede each asset's."""
    groups = [("", ())] + [(f"{asset} ", (number,)) for number, asset in enumerate(assets)]
    for prefix, first in groups:
        for name, values in coefficients.items():
            if bool(first) == bool(assets and values.ndim):
                own = values.shape[len(first) :]
                for index in np.ndindex(own):
                    suffix = str(list(index)) if math.prod(own) > 1 else ""
                    yield prefix + name + suffix, name, first + index


def table(
    coefficients: Coefficients,
    errors: Coefficients,
    fixed: Container[str],
    at_bound: Coefficients,
    assets: Sequence[Any] = (),
) -> list[str]:
    """A line for each coefficient, with its error and test if there are `errors`."""
    rows = [("", "estimate", *(("robust error", "z", "p") if errors else ()))]
    for label, name, index in _entries(coefficients, assets):
        value = np.asarray(coefficients[name])[index]
        row = [label, f"{value:.6g}"]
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
