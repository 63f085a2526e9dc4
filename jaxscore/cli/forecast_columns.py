"""Finding observations and forecasts among the columns of a table."""

import collections
import dataclasses
import fnmatch
import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import jaxscore as js
from jaxscore.cli.choices import choose
from jaxscore.io.column import listing, quote
from jaxscore.io.table import Table

_OBSERVED = "y|obs|observed|observation|actual|outcome|truth|target|realized|realised|y_true"
_LOC, _CENTRE = "loc|location|mu", "loc|location|mu|mean"
_DF, _MEAN, _STD = "df|dof|nu", "mean|mu", "std|sd|stdev|stddev"

# Each family's constructors, with the usual names of their parameters. Only a normal's scale is
# its standard deviation, so the t families take theirs through the moments.
_FAMILIES: dict[str, dict[tuple[str, ...], Callable[..., Any]]] = {
    "normal": {(_CENTRE, f"scale|sigma|{_STD}"): lambda *p: js.Normal(*p)},
    "t": {
        (_DF, _CENTRE, "scale"): lambda *p: js.StudentT(*p),
        (_DF, _CENTRE, _STD): lambda df, *p: js.SkewT.from_moments(df, 0.0, *p),
    },
    "skewt": {
        (_DF, "skew", _LOC, "scale"): lambda *p: js.SkewT(*p),
        (_DF, "skew", _MEAN, _STD): lambda *p: js.SkewT.from_moments(*p),
    },
    "logistic": {(_CENTRE, "scale"): lambda *p: js.Logistic(*p)},
    "laplace": {(_CENTRE, "scale"): lambda *p: js.Laplace(*p)},
    "ged": {("shape", _CENTRE, "scale"): lambda *p: js.GED(*p)},
    "lognormal": {(f"{_LOC}|meanlog", "scale|sigma|sdlog"): lambda *p: js.LogNormal(*p)},
    "gamma": {("concentration|shape", "rate"): lambda *p: js.Gamma(*p)},
    "exponential": {("rate",): lambda *p: js.Exponential(*p)},
    "beta": {("alpha", "beta"): lambda *p: js.Beta(*p)},
    "uniform": {("low", "high"): lambda *p: js.Uniform(*p)},
    "gev": {("shape", _LOC, "scale"): lambda *p: js.GEV(*p)},
    "gpd": {("shape", _LOC, "scale"): lambda *p: js.GPD(*p)},
    "poisson": {("rate|lambda|mean",): lambda *p: js.Poisson(*p)},
    "negative_binomial": {("total_count", "probs"): lambda *p: js.NegativeBinomial(*p)},
}

_QUANTILE_NAME = re.compile(r"(q|p|quantile)[ _]?[\d.]+%?|0?\.\d+|[\d.]+%", re.IGNORECASE)

Kind = Literal["parameters", "quantiles", "members"]


@dataclasses.dataclass(frozen=True)
class _Layout:
    """Which columns or constants make the forecast, and how."""

    kind: Kind
    sources: list[str | float]
    build: Callable[[np.ndarray], Any]
    words: str


@dataclasses.dataclass(frozen=True)
class Cases:
    """The usable rows of a table. `forecast` is a function so that reading needs no JAX."""

    kind: Kind
    forecast: Callable[[], Any]
    y: np.ndarray
    rows: np.ndarray
    summary: str


def read_forecasts(
    table: Table,
    observed: str | None,
    family: str | None,
    params: list[str] | None,
    quantiles: list[str] | None,
    members: list[str] | None,
) -> Cases:
    """Read the forecasts that the options, or else the names of the columns, describe."""
    observed = table.find(observed) if observed else _named(table, _OBSERVED, "--observed")
    others = [name for name in table.names if name != observed]
    if sum(map(bool, (family or params, quantiles, members))) > 1:
        raise ValueError("Give only one of --family (with --param), --quantiles and --members.")
    if family or params:
        layout = _parameters(table, family, params or [])
    elif quantiles:
        layout = _quantiles(table, others, quantiles)
    elif members:
        layout = _members(_select(table, others, members))
    else:
        layout = _guess(table, others)

    if observed is None:
        unused = [name for name in table.numeric_columns if name not in layout.sources]
        if len(unused) != 1:
            raise ValueError(
                f"Name the column of observations with --observed: one of {listing(table.names)}."
            )
        observed = unused[0]
    y = table.numbers(observed)
    values = np.column_stack(
        [table.numbers(s) if isinstance(s, str) else np.full_like(y, s) for s in layout.sources]
    )
    lacking = np.isnan(values).all(1) if layout.kind == "members" else np.isnan(values).any(1)
    kept = ~(lacking | np.isnan(y))
    if not kept.any():
        raise ValueError(f"No row has both a forecast and a value of {quote(observed)}.")
    values, rows = values[kept], table.rows[kept]
    if layout.kind == "quantiles" and (crossing := (np.diff(values) < 0).any(1)).any():
        raise ValueError(
            f"Row {rows[crossing.argmax()]}: the quantiles fall as their level rises. Sort them, "
            "or give the right levels with --quantiles."
        )
    summary = (
        f"Read column {quote(observed)} as the observations, and {layout.words}: "
        f"{kept.sum()} cases, {(~kept).sum()} dropped for missing values."
    )
    if absent := np.isnan(values).sum():
        summary += f" Skipped {absent} missing members."
    summary = " ".join([summary, *table.notes])
    return Cases(layout.kind, lambda: layout.build(values), y[kept], rows, summary)


def _named(table: Table, names: str, option: str) -> str | None:
    """The column that has one of `names`, if any has."""
    found = [name for name in table.names if name.casefold() in names.split("|")]
    if len(found) > 1:
        raise ValueError(f"Any of the columns {listing(found)} could be meant. Set {option}.")
    return found[0] if found else None


def _select(table: Table, names: list[str], lists: list[str]) -> list[str]:
    """The columns that names and patterns pick out."""
    picked = []
    for text in lists:
        for pattern in [text] if text in names else text.split(","):
            wanted = pattern.strip().casefold().replace("[", "[[]")
            matches = [name for name in names if fnmatch.fnmatchcase(name.casefold(), wanted)]
            picked += matches or [table.find(pattern)]
    return list(dict.fromkeys(picked))


def _guess(table: Table, names: list[str]) -> _Layout:
    quantiles = list(filter(_QUANTILE_NAME.fullmatch, names))
    stems = collections.defaultdict(list)
    for name in table.numeric_columns:
        if name in names and name not in quantiles and name[-1].isdigit():
            stems[name.rstrip("0123456789")].append(name)
    ensembles = [group for group in stems.values() if len(group) > 1]
    has_spread = any(name.casefold() in f"scale|sigma|{_STD}".split("|") for name in names)
    if len(ensembles) + bool(quantiles) + has_spread != 1:
        raise ValueError(
            f"The names {listing(table.names)} do not point to one forecast. Describe it with "
            "--family (and --param), --quantiles or --members."
        )
    if has_spread:
        return _parameters(table, None, [])
    return _quantiles(table, names, quantiles) if quantiles else _members(ensembles[0])


def _members(columns: list[str]) -> _Layout:
    def build(values: np.ndarray) -> Any:
        return js.Ensemble(values, skip_missing=bool(np.isnan(values).any()))

    return _Layout("members", [*columns], build, f"{len(columns)} members ({listing(columns)})")


def _quantiles(table: Table, names: list[str], lists: list[str]) -> _Layout:
    pairs = [word.partition("=") for word in ",".join(lists).split(",")]
    if all(column for _, _, column in pairs):
        levels = {table.find(column): _level(level) for level, _, column in pairs}
    else:
        levels = {name: _level(name) for name in _select(table, names, lists)}
        # q1, q2 and q3 may as well be quartiles or deciles as percentiles.
        if all(re.fullmatch(r"\D+(\d|0\d\d)", name) for name in levels):
            raise _unclear_level(next(iter(levels)))
    columns = sorted(levels, key=levels.__getitem__)
    ordered = [levels[name] for name in columns]
    if len(set(ordered)) < max(len(ordered), 2):
        raise ValueError(f"--quantiles needs two or more distinct levels, but has {ordered}.")
    words = f"{listing(columns)} as the quantiles at {', '.join(f'{x:g}' for x in ordered)}"
    return _Layout("quantiles", [*columns], lambda values: js.Quantiles(ordered, values), words)


def _level(name: str) -> float:
    """The level in a name such as 0.05, q5, q05, p2.5, 5% or q975."""
    match = re.fullmatch(r"\D*?(\d*\.?\d+) ?(%?)\D*", name)
    if not match or match[1] == "100":
        raise _unclear_level(name)
    digits, percent = match.groups()
    level = float(digits)
    if not percent and digits.isdigit() and len(digits) > 2:
        level = float(f"0.{digits}")
    elif percent or level >= 1:
        level = float(f"{digits}e-2")
    if not 0 < level < 1:
        raise _unclear_level(name)
    return level


def _unclear_level(name: str) -> ValueError:
    return ValueError(
        f"{quote(name)} does not say which quantile it is. Give levels between 0 and 1, as in "
        "--quantiles 0.05=low,0.95=high."
    )


def _parameters(table: Table, family: str | None, params: list[str]) -> _Layout:
    given: dict[str, str | float] = {}
    for param in params:
        name, _, source = param.partition("=")
        if not source:
            raise ValueError(f"--param takes NAME=COLUMN or NAME=NUMBER, not {quote(param)}.")
        is_constant = source not in table.names and re.fullmatch(r"[-+]?\d*\.?\d+", source)
        given[name.strip().lower()] = float(source) if is_constant else table.find(source)

    def find(names: str) -> str | float | None:
        explicit = [given[name] for name in names.split("|") if name in given]
        return explicit[0] if explicit else _named(table, names, "--param")

    if family is None:
        has_df = find(_DF) is not None
        if find("shape") is not None or (find("skew") is not None and not has_df):
            raise ValueError("There is a shape or skew parameter, so name its --family.")
        family = "skewt" if find("skew") is not None else "t" if has_df else "normal"
    family = choose("--family", family, _FAMILIES)
    for parameters, construct in _FAMILIES[family].items():
        found = {names.partition("|")[0]: find(names) for names in parameters}
        sources = [source for source in found.values() if source is not None]
        if len(sources) == len(parameters) and given.keys() <= {*"|".join(parameters).split("|")}:
            words = ", ".join(f"{name} = {source!r}" for name, source in found.items())
            return _Layout(
                "parameters",
                sources,
                lambda values, construct=construct: construct(*values.T),  # type: ignore[misc]
                f"a {family} forecast with {words}",
            )
    forms = (", ".join(names.partition("|")[0] for names in form) for form in _FAMILIES[family])
    raise ValueError(
        f"A {family} forecast takes the parameters {'; or '.join(forms)}. Match them to the "
        f"columns {listing(table.names)} with --param NAME=COLUMN."
    )
