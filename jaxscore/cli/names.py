"""The names under which the field knows the models and scores."""

import re
from typing import Any

_ERRORS = {"studentt": "t", "skewt": "skew-t", "ged": "GED"}
_SCORES = {
    "crps": "CRPS",
    "threshold_weighted_crps": "threshold-weighted CRPS",
    "outcome_weighted_crps": "outcome-weighted CRPS",
}
_CAVIARS = {
    "asymmetric": "Asymmetric-slope",
    "symmetric": "Symmetric-absolute-value",
    "indirect": "Indirect-GARCH",
}


def score_name(name: str) -> str:
    """A score's name in the library, as it is written in a sentence."""
    return _SCORES.get(name, name.replace("_", " "))


def region_name(name: str) -> str:
    """A region's key in JSON, with its thresholds cut to the digits that people read."""
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.4g}", name)


def class_name(part: Any) -> str:
    """That of a model or of a part of one. Unlike `isinstance`, it loads no other model."""
    return type(part).__name__


def model_name(model: Any, *, short: bool = False) -> str:
    """Such as "GJR-GARCH(1,1) with t errors" or, if `short`, "GJR-GARCH(1,1)-t"."""
    extras = []
    match class_name(model):
        case "Adaptive":
            return f"{model_name(model.model, short=short)}, adapted"
        case "CAViaR":
            return f"{_CAVIARS[model.kind]} CAViaR"
        case "VolatilityNetwork":
            name, errors = "Volatility network", model.dist
        case "RealizedGARCH":
            name, errors = f"Realized GARCH({model.p},{model.q})", model.dist
        case "ScoreDriven":
            name, errors = "Score-driven GAS(1,1)", model.family
            extras = ["leverage"] * model.leverage
            extras += ["a CRPS driver"] * (model.driver.__name__ == "crps")
        case "DCC":
            kind = "ADCC" if model.asymmetric else "DCC" if model.dynamic else "CCC"
            name, errors = f"{kind}-{_recursions(model.margins)}", model.dist
            extras = ["variance targeting"] * model.margins.variance_targeting
        case _:
            name, errors = _recursions(model), class_name(model.innovation)
            extras = ["variance targeting"] * model.variance_targeting
    errors = errors.removesuffix("Innovation").lower()
    errors = _ERRORS.get(errors, errors)
    if short:
        return f"{name}-{errors}"
    *others, last = f"{errors} errors", *extras
    return f"{name} with {', '.join(others)}{' and ' * bool(others)}{last}"


def _recursions(model: Any) -> str:
    if class_name(model.mean) == "HARMean":
        return f"HAR({','.join(map(str, model.mean.lags))})"
    ar, ma = model.mean.ar, model.mean.ma
    mean = f"ARMA({ar},{ma})-" if ar and ma else f"AR({ar})-" if ar else f"MA({ma})-" * bool(ma)
    return mean + _process(model.process) + "-M" * bool(model.in_mean)


def _process(process: Any) -> str:
    kind = class_name(process).removesuffix("Process")
    if kind in ("RiskMetrics", "ComponentGARCH"):
        return kind.replace("GARCH", " GARCH")
    if kind == "FIGARCH":
        return f"FIGARCH({process.p},d,{process.q})"
    p, o, q = process.p, process.o, process.q
    if kind == "GARCH" and not (o or q):
        return f"ARCH({p})" if p else "Constant variance"
    # The usual form has as many asymmetric terms as shocks, and does not count them.
    orders = f"({p},{q})" if o in (0, p) else f"({p},{o},{q})"
    if kind == "GARCH":
        return f"{'GJR-' * bool(o)}GARCH{orders}"
    return f"{'Symmetric ' * (not o)}{kind}{orders}"
