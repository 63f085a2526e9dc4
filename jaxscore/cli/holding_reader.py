"""From a file, and the options that say what is held, to a `Holding`."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxscore._core.warnings import warn
from jaxscore.cli.choices import UNITS, parse_weights
from jaxscore.cli.holdings import Holding, Units
from jaxscore.cli.numbers import money, percent
from jaxscore.cli.realized import as_target, beside
from jaxscore.io.column import listing, quote
from jaxscore.io.panel import Panel, has_tickers, read_asset, read_panel
from jaxscore.io.returns import Reading, Returns, Series
from jaxscore.io.table import Table, read_table

# Weights that add up to more than this are percentages or amounts of money.
_MOST_LEVERAGE = 20


def read_holding(
    file: Path,
    fitted: Sequence[str] = (),
    *,
    is_variance: bool = False,
    column: Sequence[str] = (),
    ticker: Sequence[str] = (),
    weights: list[str] | None = None,
    position: float | None = None,
    units: str | None = None,
    realized: str | None = None,
    **options: Any,
) -> Holding:
    """Read what the options pick, among the assets that a saved model was `fitted` to, if any.

    If the series `is_variance`, it is the realized variance itself.
    """
    if position is not None and not (math.isfinite(position) and position):
        raise ValueError(f"--position must be an amount of money, such as 1e6, not {position:g}.")
    if fitted and not weights:
        raise ValueError(f"The saved fit is of {listing(fitted)}. Give their --weights.")
    named, shares = parse_weights(weights or ["equal"])
    own = {f.name: options.pop(f.name) for f in dataclasses.fields(Reading) if f.name in options}
    reading = Reading(**own, picked=tuple(options.get("where", ())))
    table = read_table(file, **options)
    names, field = _names(table, column, ticker, named, fitted)
    is_portfolio = len(names) > 1 or bool(weights)

    def read(column: str | None, reading: Reading) -> Series:
        return (
            read_asset(table, names[0], column, reading) if names else reading.series(table, column)
        )

    if is_portfolio and (realized or is_variance):
        raise ValueError("A realized variance is of one series, so it cannot go with a portfolio.")
    as_it_is = dataclasses.replace(reading, kind="returns")
    if is_variance:
        if position or units:
            raise ValueError("HAR forecasts a variance, which has no --position or --units.")
        return Holding(as_target(read(realized or field, as_it_is)), None, is_variance=True)
    if is_portfolio:
        if field and not names and not has_tickers(table):
            names, field = [field], None
        held = dict(zip(named, shares, strict=False))
        if fitted:
            held = _of_fitted(held or _paired(names, shares), fitted)
            names = list(held)
        panel = read_panel(table, names, field, reading)
        shares = _in_order(held, names) if held else [*_paired(panel.names, shares).values()]
        return _portfolio(panel, shares, position, units)

    one = read(field, reading)
    series = one.returns()
    holding = Holding(series, _units(one.kind, one.values, units, needed=bool(position)), position)
    if position and position < 0:
        holding = _short(holding)
    if realized:
        holding = dataclasses.replace(holding, realized=beside(one, read(realized, as_it_is)))
    return holding


def _short(long: Holding) -> Holding:
    """A short position loses without limit, so only simple returns can describe it."""
    assert long.units is not None
    assert long.position is not None
    summary = f"{long.series.summary} The position is short: its returns are minus the simple ones."
    values = -100 * long.units.simple(long.series.values)
    series = dataclasses.replace(long.series, values=values, summary=summary)
    return Holding(series, Units(is_log=False, is_percent=True), -long.position)


def _portfolio(
    panel: Panel, shares: list[float], position: float | None, units: str | None
) -> Holding:
    _check_weights(shares)
    shares = [-share if position and position < 0 else share for share in shares]
    given = _units(panel.kind, panel.values, units, needed=True)
    assert given is not None
    if panel.kind == "prices":
        assets, source = 100 * np.diff(panel.values, axis=0) / panel.values[:-1], "the prices"
    else:
        assets, source = 100 * given.simple(panel.values), f"the file's {given}"
    size = position and abs(position)
    summary = (
        f"{panel.summary} The portfolio is rebalanced daily to "
        f"{'equal ' * (len(set(shares)) == 1)}weights that add up to "
        f"{percent(round(sum(shares), 9))}"
        f"{f' of {money(size)}' if size else ''}. Its {len(assets)} percent simple returns are "
        f"worked out from {source}."
    )
    dates = None if panel.dates is None else panel.dates[-len(assets) :]
    label = ", ".join(panel.names)
    series = Returns(assets @ shares, dates, label, panel.kind, panel.dropped, summary)
    by_name = dict(zip(panel.names, shares, strict=True))
    return Holding(series, Units(is_log=False, is_percent=True), size, by_name, assets)


def _names(
    table: Table,
    column: Sequence[str],
    ticker: Sequence[str],
    named: list[str],
    fitted: Sequence[str],
) -> tuple[list[str], str | None]:
    """The assets that the options name, and the one column to read for each, if that is named."""
    known = {" ".join(name.casefold().split()) for name in table.names}

    def split(lists: Sequence[str]) -> list[str]:
        parts = ([t] if " ".join(t.casefold().split()) in known else t.split(",") for t in lists)
        return [name.strip() for names in parts for name in names]

    columns, tickers = split(column), split(ticker)
    if len(columns) > 1 and tickers:
        raise ValueError("With --ticker, --column names the one column to read for each of them.")
    if len(columns) > 1:
        return columns, None
    return tickers or named or list(fitted), next(iter(columns), None)


def _paired(names: list[str], shares: list[float]) -> dict[str, float]:
    """Weights by position, or equal ones if there are no `shares`."""
    if shares and len(shares) != len(names):
        raise ValueError(
            f"--weights has {len(shares)} numbers, but there are {len(names)} assets: "
            f"{listing(names)}. Give one each, or name them, as in --weights IBM=0.6,GM=0.4."
        )
    return dict(zip(names, shares or [1 / len(names)] * len(names), strict=True))


def _in_order(held: dict[str, float], names: Sequence[str]) -> list[float]:
    folded = {name.casefold(): share for name, share in held.items()}
    if folded.keys() != {name.casefold() for name in names}:
        raise ValueError(f"--weights names {listing(held)}, but the assets are {listing(names)}.")
    return [folded[name.casefold()] for name in names]


def _of_fitted(held: dict[str, float], fitted: Sequence[str]) -> dict[str, float]:
    """The weights of a saved model's assets, in its order. One that is not named is not held."""
    names = {name.casefold(): name for name in fitted}
    for name in held:
        if name.casefold() not in names:
            raise ValueError(f"The saved fit has no asset {quote(name)}, only {listing(fitted)}.")
    return dict.fromkeys(fitted, 0.0) | {names[k.casefold()]: share for k, share in held.items()}


def _check_weights(shares: list[float]) -> None:
    if not 0 < (gross := sum(map(abs, shares))) <= _MOST_LEVERAGE:
        raise ValueError(
            f"The sizes of the --weights add up to {gross:g}, but they are shares of the position. "
            "Write 0.6 or 60%, and give the money with --position."
        )


def _units(kind: str, values: np.ndarray, given: str | None, *, needed: bool) -> Units | None:
    """The units of the returns. A file of returns does not tell them, so they must be `given`."""
    if kind == "prices":
        if given:
            raise ValueError("--units is for a file of returns, and this one was read as prices.")
        return Units(is_log=True, is_percent=True)
    spread = float(np.median(values.std(axis=0)))
    if given is None:
        if needed:
            raise ValueError(
                "A portfolio or an amount of money depends on what kind of returns the file holds. "
                f"Name it with --units: {', '.join(UNITS)}. Their spread is {spread:.2g}."
            )
        return None
    units = Units(is_log=given.endswith("log"), is_percent=given.startswith("percent"))
    if (worst := units.simple(values.min())) < -1:
        raise ValueError(
            f"As {units}, {values.min():g} is a loss of {-worst:.0%} of the value. Check --units."
        )
    size = spread / 100 if units.is_percent else spread
    if not 5e-4 < size < 0.25:
        warn(f"As {units}, these move by about {100 * size:.3g}% a row. Check --units.")
    return units
