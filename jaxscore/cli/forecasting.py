"""`jaxscore forecast`."""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxscore as js
from jaxscore._core.files import replacing
from jaxscore.cli.holdings import Holding
from jaxscore.cli.names import class_name
from jaxscore.cli.output import say
from jaxscore.cli.training import adapted
from jaxscore.distributions.cases import in_size_class
from jaxscore.training.summary import asset_names

_LEVELS = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
_FEWEST_PATHS, _PATHS = 1000, 100_000
# Long horizons and many assets share a fixed number of draws, which bounds the memory.
_MOST_DRAWS = 10_000_000


def load(path: Path, realized: str | None) -> tuple[js.Fit, list[str], bool]:
    """A saved fit, the assets that it forecasts jointly, and whether it is of a variance."""
    fit = js.load(path)
    if not isinstance(fit.model, js.models.SeriesModel) or np.ndim(fit.loss):
        raise ValueError("The saved fit must be of one volatility model, as `jaxscore fit` writes.")
    names, plain = asset_names(fit.model, fit.stats, fit._schema), fit.model._trainee
    if isinstance(names, range):
        raise ValueError("The saved fit does not name its assets. Fit it to a DataFrame.")
    is_variance = class_name(getattr(plain, "mean", None)) == "HARMean"
    if not is_variance and bool(realized) != (class_name(plain) == "RealizedGARCH"):
        raise ValueError(
            f"The saved fit {'takes no' if realized else 'needs its'} --realized column."
        )
    return fit, list(names), is_variance


def run(
    fit: js.Fit,
    holding: Holding,
    levels: list[float] | None,
    horizon: int,
    cumulative: bool,
    adapt: bool,
    history: bool,
    seed: int,
) -> pd.DataFrame:
    """A row for each day of the file, if `history`, and for each of `horizon` days after it."""
    if adapt:
        fit = dataclasses.replace(fit, model=adapted(fit.model))
    if class_name(fit.model) == "CAViaR":
        own = [vars(fit.model)["level"]]
        if horizon > 1 or (levels := levels or own) != own:
            raise ValueError(f"This CAViaR forecasts only the next day's quantile at {own[0]:g}.")
    levels = levels or _LEVELS
    y, (outcomes, x) = holding.series.values, holding.inputs(fit.model)
    _warn_of_units(fit, np.asarray(outcomes))

    def quantiles(forecast: js.Forecast) -> np.ndarray:
        own = holding.own(forecast)
        return np.asarray(in_size_class(js.Forecast.quantile, own, np.array(levels)[:, None])).T

    blocks = [quantiles(fit.forecast(outcomes, x))] if history else []
    blocks.append(quantiles(fit.forecast_next(outcomes, x)))
    if horizon > 1:
        paths = min(_PATHS, max(_MOST_DRAWS * len(y) // (horizon * outcomes.size), _FEWEST_PATHS))
        say(f"Simulating {paths} paths…")
        ahead = fit.forecast_paths(
            outcomes,
            x,
            horizon=horizon,
            key=jax.random.key(seed),
            paths=paths,
            cumulative=cumulative,
        )
        blocks.append(quantiles(ahead)[1:])

    amounts = np.asarray if holding.position is None else holding.profit
    past = len(y) if history else 0
    frame = pd.DataFrame({"horizon": np.r_[np.ones(past, int), 1 : horizon + 1]})
    if history:
        frame["observed"] = pd.Series(amounts(y))
        if holding.series.dates is not None:
            frame.insert(0, "date", pd.Series(holding.days))
    names = [f"q{np.format_float_positional(level)}" for level in levels]
    frame[names] = amounts(np.concatenate(blocks))
    return frame


def _warn_of_units(fit: js.Fit, outcomes: np.ndarray) -> None:
    stats = fit.stats["margins"] if fit.model._is_joint else fit.stats
    # The network takes any units, and other models keep the training data's size as their scale.
    if class_name(fit.model._trainee) == "VolatilityNetwork" or "scale" not in stats:
        return
    ratio = np.median(outcomes.std(axis=0) / np.asarray(stats["scale"]))
    if not 0.1 < ratio < 10:
        say(
            f"Warning: these returns vary {ratio:.2g} times as much as those that the model was "
            "fitted to. Are they in the same units?"
        )


def write_csv(frame: pd.DataFrame, path: Path | None) -> None:
    """Write to `path`, or else to standard output."""
    if path is None:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        frame.to_csv(draft, index=False)
    say(f"Wrote {path}.")
