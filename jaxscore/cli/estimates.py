"""What a fit found: its coefficients, their errors, its likelihood and how it ended."""

from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.holdings import Holding
from jaxscore.cli.names import class_name, model_name
from jaxscore.cli.result import Result, Section


def estimates(fit: js.Fit, holding: Holding, score: str, label: str, days: int) -> Result:
    """The facts of a fit to so many `days`, on the `score` that people call `label`."""
    model, status = fit.model, js.FitStatus(int(fit.status))
    notes = [_training(model, holding, score, label, days)]
    notes += [] if status is js.FitStatus.CONVERGED else [status.message]
    if isinstance(model, js.Adaptive):
        notes.append("The fit is that of the plain model; all else is of adapted forecasts.")
    # A network's weights would tell nothing, and its prior spoils the information criteria.
    is_network = class_name(model._trainee) == "VolatilityNetwork"
    likelihood = {}
    if score == "log" and not is_network:
        likelihood = {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}
        notes.append("Log-likelihood {:.2f}, AIC {:.2f}, BIC {:.2f}.".format(*likelihood.values()))
    coefficients, errors = ({}, {}) if is_network else (fit.coefficients, fit.standard_errors())
    facts = {
        "converged": bool(fit.converged),
        "status": status.name,
        **likelihood,
        "coefficients": coefficients,
        "standard_errors": errors,
    }

    margins = {k: v for k, v in coefficients.items() if model._is_joint and np.ndim(v)}
    shared = _by_lag({k: v for k, v in coefficients.items() if k not in margins})
    spreads = _by_lag(errors)
    rows = {name: {"estimate": v, "robust error": spreads[name]} for name, v in shared.items()}
    sections = [Section(model_name(model), rows, notes)]
    if margins:
        assets = {
            asset: _by_lag({name: np.asarray(values)[i] for name, values in margins.items()})
            for i, asset in enumerate(holding.weights)
        }
        sections.append(Section("Each asset's coefficients", assets))
    return Result(facts, sections)


def _training(model: Any, holding: Holding, score: str, label: str, days: int) -> str:
    if not model._is_joint:
        whose = " of the portfolio's own return" * (len(holding.weights) > 1)
        if score == "log" and class_name(model) == "HistoricalSimulation":
            label = "normal quasi-likelihood"
        return f"Trained on the {label}, over {days} days{whose}."
    whose = "joint" if score == "log" else "portfolio's"
    return (
        f"Each asset was fitted by its own likelihood, and then the rest on the {whose} {label}, "
        f"over {days} days."
    )


def _by_lag(coefficients: dict[str, Any]) -> dict[str, float]:
    """One number a name, such as alpha[2]."""
    return {
        f"{name}[{lag}]" if np.size(values) > 1 else name: (
            # These have no units, and one that is held at zero ends a rounding error away.
            round(value, 8) if name in ("alpha", "gamma", "beta") else value
        )
        for name, values in coefficients.items()
        for lag, value in enumerate(np.ravel(values), start=1)
    }
