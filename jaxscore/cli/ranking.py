"""Ranking forecasters by one score."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

import jaxscore as js
from jaxscore.cli.result import Section
from jaxscore.distributions.cases import in_size_class

#: By forecaster, its mean score and its tests against the others.
Ranking = dict[str, dict[str, Any]]


def rank(
    score: Callable[..., Any], forecasts: Mapping[str, js.Forecast], y: np.ndarray, horizon: int
) -> Ranking:
    """Test every pair, and find the 95% model confidence set."""
    values = np.stack([in_size_class(score, forecast, y) for forecast in forecasts.values()])
    pairs = js.compare.diebold_mariano(values[:, None], values[None], horizon)
    # A block must hold whole runs of overlapping forecasts.
    block = max(len(y) ** 0.5, 2 * horizon)
    best = js.compare.model_confidence_set(values, key=jax.random.key(0), block_length=block)
    statistic, pvalue, included, set_pvalue = map(np.asarray, (*pairs, *best))
    return {
        name: {
            "mean": values[i].mean(),
            "diebold_mariano": {
                other: {"statistic": statistic[i, j], "pvalue": pvalue[i, j]}
                for j, other in enumerate(forecasts)
                if j != i
            },
            "confidence_set": {"included": included[i], "pvalue": set_pvalue[i]},
        }
        for i, name in enumerate(forecasts)
    }


def winner(ranking: Ranking) -> str:
    """The forecaster with the lowest mean score."""
    return min(ranking, key=lambda name: np.nan_to_num(ranking[name]["mean"], nan=np.inf))


def ranking_section(title: str, ranking: Ranking, names: Mapping[str, str]) -> Section:
    """Each forecaster against the best, under its name among `names`."""
    best, rows = winner(ranking), {}
    for key, entry in ranking.items():
        test = entry["diebold_mariano"].get(best, {"statistic": "best", "pvalue": None})
        rows[names[key]] = {
            "mean": entry["mean"],
            "DM": test["statistic"],
            "pvalue": test["pvalue"],
            "confidence_set_pvalue": entry["confidence_set"]["pvalue"],
            "in set": "yes" if entry["confidence_set"]["included"] else "no",
        }
    return Section(title[0].upper() + title[1:], rows)
