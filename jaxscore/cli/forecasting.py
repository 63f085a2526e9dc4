"""`jaxscore forecast`."""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxscore as js
from jaxscore._core.files import replacing
from jaxscore.cli.output import say
from jaxscore.distributions.cases import in_size_class
from jaxscore.io import Returns
from jaxscore.io.dates import format_dates

_PATHS = 100_000
# Long horizons share a fixed number of draws, which bounds the memory.
_MOST_DRAWS = 10_000_000


def run(
    fit: js.Fit,
    series: Returns,
    levels: list[float],
    horizon: int,
    cumulative: bool,
    adapt: bool,
    history: bool,
    seed: int,
) -> pd.DataFrame:
    """A row for each day of the file, if `history`, and for each of `horizon` days after it."""
    if not isinstance(fit.model, js.models.SeriesModel) or np.ndim(fit.loss):
        raise ValueError("The saved fit must be of one volatility model, as `jaxscore fit` writes.")
    if adapt and not isinstance(fit.model, js.Adaptive):
        fit = dataclasses.replace(fit, model=js.Adaptive(fit.model))
    y = series.values
    ratio = y.std() / fit.stats["scale"].item()
    if not 0.1 < ratio < 10 and not isinstance(fit.model._trainee, js.VolatilityNetwork):
        say(
            f"Warning: these returns vary {ratio:.2g} times as much as those that the model was "
            "fitted to. Are they in the same units?"
        )

    def quantiles(forecast: js.Forecast) -> np.ndarray:
        return np.asarray(
            in_size_class(js.Forecast.quantile, forecast, np.array(levels)[:, None])
        ).T

    blocks = [quantiles(fit.forecast(y))] if history else []
    blocks.append(quantiles(fit.forecast_next(y)))
    if horizon > 1:
        paths = min(_PATHS, _MOST_DRAWS // horizon)
        say(f"Simulating {paths} paths…")
        key = jax.random.key(seed)
        days = fit.forecast_paths(y, horizon=horizon, key=key, paths=paths, cumulative=cumulative)
        blocks.append(quantiles(days)[1:])

    past = len(y) if history else 0
    frame = pd.DataFrame({"horizon": np.r_[np.ones(past, int), 1 : horizon + 1]})
    if history:
        frame["observed"] = pd.Series(y)
        if series.dates is not None:
            frame.insert(0, "date", pd.Series(format_dates(series.dates)))
    frame[[f"q{np.format_float_positional(level)}" for level in levels]] = np.concatenate(blocks)
    return frame


def write_csv(frame: pd.DataFrame, path: Path | None) -> None:
    """Write to `path`, or else to standard output."""
    if path is None:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        frame.to_csv(draft, index=False)
    say(f"Wrote {path}.")
