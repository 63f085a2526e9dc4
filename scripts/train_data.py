"""The data of `train.py`: a series, a panel or a regression table, with some cases held out."""

import argparse
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxscore as js

#: A regression model that is given a series forecasts it from so many earlier days.
LAGS = 5
_FEWEST_CASES = 100


class Part(NamedTuple):
    """Outcomes, and their inputs if there are any."""

    y: np.ndarray
    x: Any

    def take(self, rows: Any) -> "Part":
        return Part(self.y[rows], None if self.x is None else self.x[rows])


class Cases(NamedTuple):
    """All the cases, of which the first `count` are for training."""

    whole: Part
    count: int

    @property
    def training(self) -> Part:
        return self.whole.take(slice(self.count))

    @property
    def held_out(self) -> Part:
        return self.whole.take(slice(self.count, None))

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(array).any() for array in jax.tree.leaves(self.whole))

    def held_out_forecast(self, fit: js.Fit) -> Any:
        """A series model runs through the training days first."""
        if fit.model.is_time_series:
            return fit.forecast(*self.whole)[self.count :]
        return fit.forecast(self.held_out.x)


def _read_returns(path: str | None, columns: list[str] | None) -> np.ndarray:
    """One series, or several as a panel with a gap wherever one lacks a date."""
    if path is None:
        if columns:
            raise ValueError("--columns needs --data.")
        truth = {"mu": 0.03, "omega": 0.02, "alpha": 0.1, "beta": 0.88, "df": 6}
        garch = js.Fit.from_coefficients(js.GARCH(dist="t"), truth)
        return np.asarray(garch.simulate(jax.random.key(0), 4000))
    found = [js.io.read_returns(path, column=column) for column in columns or [None]]
    if len(found) == 1:
        return found[0].values
    if any(each.dates is None and each.dropped for each in found):
        raise ValueError(f"{path} has gaps, and no dates by which to align its columns.")
    return pd.concat([pd.Series(r.values, r.dates) for r in found], axis=1, sort=True).to_numpy()


def _read_table(path: str | None, targets: list[str], columns: list[str] | None) -> Part:
    if path is None:
        raise ValueError("--target needs --data.")
    table = js.io.read_table(path)
    y = np.column_stack([table.numbers(name) for name in targets])
    inputs = [table.numbers(name) for name in columns or []]
    return Part(y if len(targets) > 1 else y[:, 0], np.column_stack(inputs) if inputs else None)


def read_cases(options: argparse.Namespace, model: js.models.Model) -> Cases:
    """A series holds out its last days, and a table a fixed random choice of its rows."""
    path, targets, columns = options.data, options.target, options.columns
    if targets and model.is_time_series:
        whole = _read_table(path, targets, columns)
    elif targets:
        if path and not columns:
            table = js.io.read_table(path)
            columns = [name for name in table.names if name not in map(table.find, targets)]
        whole = _read_table(path, targets, columns)
        whole = whole.take(np.random.default_rng(0).permutation(len(whole.y)))
    elif model.is_time_series:
        whole = Part(_read_returns(path, columns), None)
    else:
        windows = np.lib.stride_tricks.sliding_window_view(
            _read_returns(path, columns), LAGS + 1, 0
        )
        whole = Part(windows[..., -1], windows[..., :-1].reshape(len(windows), -1))
    count = len(whole.y) - (options.holdout or min(len(whole.y) // 4, 1000))
    if count < _FEWEST_CASES:
        raise ValueError(f"--holdout leaves {count} cases to train on; {_FEWEST_CASES} are needed.")
    return Cases(whole, count)
