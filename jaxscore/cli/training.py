"""What a model is trained on, and how it is corrected."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import jaxscore as js
from jaxscore.cli.choices import CRPS_SCORES, REGION_SCORES, SCORES, NamedRegion
from jaxscore.cli.holdings import Holding
from jaxscore.cli.models import QUANTILE_SCORE
from jaxscore.cli.names import class_name


def can_adapt(model: Any) -> bool:
    """Whether its forecasts have a density, whose gradient the corrections follow."""
    return class_name(model) not in ("CAViaR", "HistoricalSimulation")


def adapted(model: Any) -> js.Adaptive:
    """The model, with each forecast corrected from the outcomes before it."""
    if model._is_joint:
        raise ValueError("--adapt needs a model of one series. Fit one with --correlation none.")
    if not can_adapt(model):
        raise ValueError("--adapt needs a density, which CAViaR and --dist empirical do not give.")
    return model if isinstance(model, js.Adaptive) else js.Adaptive(model)


def training_options(
    model: Any, name: str, region: NamedRegion, holding: Holding, days: int
) -> dict[str, Any]:
    """The score and its arguments, for a fit to the first `days`.

    As an argument of the score, a threshold is no part of the compiled program.
    """
    if name == QUANTILE_SCORE:  # The model knows its level.
        return {}
    if class_name(model) == "HistoricalSimulation" and name not in ("log", *CRPS_SCORES):
        raise ValueError(f"--score {name} needs a density, which --dist empirical does not give.")
    score = getattr(js, SCORES[name])
    if model._is_joint and name != "log":
        score = partial(_of_portfolio, score, holding.shares)
    if name not in REGION_SCORES:
        return {"score": score}
    _check_region(region, holding.series.values[:days])
    return {"score": score, "score_args": {"region": region.region}}


def _of_portfolio(
    score: Callable[..., Any], shares: np.ndarray, forecast: Any, y: Any, **arguments: Any
) -> Any:
    return score(js.risk.portfolio(forecast, shares), (y * shares).sum(-1), **arguments)


def _check_region(region: NamedRegion, y: np.ndarray) -> None:
    """Refuse a region that would leave nothing to learn from."""
    intervals = [map(float, ends) for ends in region.region._intervals()]
    if not any(((low <= y) & (y <= high)).any() for low, high in intervals):
        raise ValueError(
            f"No training value is {region.name}: they run from {y.min():.4g} to {y.max():.4g}. "
            "Choose another --region."
        )
