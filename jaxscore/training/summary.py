"""A fit as text."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

if TYPE_CHECKING:
    from jaxscore.training.result import Fit


def _facts(fit: "Fit") -> dict[str, str]:
    if not fit.n:
        return {"Model": str(fit.model)}
    facts = {
        "Model": str(fit.model),
        "Trained on": f"{fit._inference.score_name}, {fit.n} cases",
        "Mean score": f"{fit.loss:.6g}",
        "Converged": f"{'yes' if fit.converged else 'NO'}, after {fit.steps} steps",
    }
    if fit.validation_loss is not None:
        facts["Validation"] = f"{fit.validation_loss:.6g}"
    if fit._inference.is_likelihood:
        facts["Likelihood"] = f"log {fit.log_likelihood:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
    return facts


def _table(fit: "Fit") -> list[str]:
    errors = fit.standard_errors() if fit._inference.gives_errors else {}
    rows = [("", "estimate", *(("robust error", "z", "p") if errors else ()))]
    for name, values in fit.coefficients.items():
        for index, value in np.ndenumerate(np.asarray(values)):
            row = [name + (str(list(index)) if values.size > 1 else ""), f"{value:.6g}"]
            if errors:
                error = np.asarray(errors[name])[index]
                z = value / error if error > 0 else np.nan
                row += [f"{error:.3g}", f"{z:.2f}", f"{2 * ndtr(-abs(z)):.3f}"]
            rows.append(tuple(row))
    width = max(len(row[0]) for row in rows)
    return [name.ljust(width) + "".join(cell.rjust(14) for cell in cells) for name, *cells in rows]


def summarize(fit: "Fit") -> str:
    """The main facts of one fit, and its coefficients if they are few."""
    lines = [f"{name:<12}{value}" for name, value in _facts(fit).items()]
    return "\n".join([*lines, "", *_table(fit)] if fit._has_table else lines)
