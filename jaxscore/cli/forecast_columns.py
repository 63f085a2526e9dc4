"""Finding observations and forecasts among the columns of a table."""

import collections
import dataclasses
import fnmatch
import re
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

import jaxscore as js
from jaxscore.cli import quantile_names
from jaxscore.cli.choices import choose
from jaxscore.cli.families import DF, FAMILIES, STD
from jaxscore.cli.member_columns import are_shuffled, check_members
from jaxscore.io.column import listing, quote
from jaxscore.io.layout import is_label, mostly
from jaxscore.io.outliers import far_out, warn_of_outlier
from jaxscore.io.table import Table

_OBSERVED = (
    "y|obs|observed|observation|actual|outcome|truth|target|realized|realised|y_true|true_value|"
    "oracle_value"
)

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
    observed = observed_column(table, observed)
    others = [name for name in table.names if name != observed]
    if sum(map(bool, (family or params, quantiles, members))) > 1:
        raise ValueError("Give only one of --family (with --param), --quantiles and --members.")
    if family or params:
        layout = _parameters(table, family, params or [])
    elif quantiles:
        layout = _quantiles(table, others, quantiles)
    elif members:
        layout = _members(select(table, others, members))
    else:
        layout = _guess(table, others)

    if observed is None:
        unused = [name for name in table.numeric_columns if name not in layout.sources]
        if len(unused) != 1:
            raise ValueError(
                f"Name the column of observations with --observed: one of {listing(table.names)}."
            )
        observed = unused[0]
    values, y, rows = _numbers(table, layout.sources), table.numbers(observed), table.rows
    lacking = np.isnan(values).all(1) if layout.kind == "members" else np.isnan(values).any(1)
    kept = ~(lacking | np.isnan(y))
    if not kept.any():
        raise ValueError(f"No row has both a forecast and a value of {quote(observed)}.")
    values, y, rows = values[kept], y[kept], rows[kept]
    if layout.kind == "quantiles" and (crossing := (np.diff(values) < 0).any(1)).any():
        raise ValueError(
            f"Row {rows[crossing.argmax()]}: the quantiles fall as their level rises. Sort them, "
            "or give the right levels with --quantiles."
        )
    if layout.kind != "parameters":
        check_outliers(np.column_stack([y, values]), rows, [observed, *map(str, layout.sources)])
    else:
        check_outliers(y[:, None], rows, [observed])
    summary = (
        f"Read column {quote(observed)} as the observations, and {layout.words}: "
        f"{kept.sum()} cases, {(~kept).sum()} dropped for missing values."
    )
    if absent := np.isnan(values).sum():
        summary += f" Skipped {absent} missing members."
    summary = " ".join([summary, *table.notes])
    return Cases(layout.kind, lambda: layout.build(values), y, rows, summary)


def _numbers(table: Table, sources: Sequence[str | float]) -> np.ndarray:
    count = len(table.rows)
    return np.column_stack(
        [table.numbers(s) if isinstance(s, str) else np.full(count, s) for s in sources]
    )


def check_outliers(values: np.ndarray, rows: np.ndarray, names: list[str]) -> None:
    """Warn of the first value that is far from all the others."""
    flagged = far_out(np.abs(values - np.nanmedian(values)).ravel())
    if len(rows) >= 10 and flagged.any():
        case, column = divmod(int(flagged.argmax()), len(names))
        warn_of_outlier(rows[case], names[column], values[case, column])


def named(table: Table, names: str, option: str) -> str | None:
    """The column that has one of `names`, if any has."""
    found = [name for name in table.names if name.casefold() in names.split("|")]
    if len(found) > 1:
        raise ValueError(f"Any of the columns {listing(found)} could be meant. Set {option}.")
    return found[0] if found else None


def select(table: Table, names: list[str], lists: list[str]) -> list[str]:
    """The columns that names and patterns pick out."""
    picked = []
    for text in lists:
        for pattern in [text] if text in names else text.split(","):
            wanted = pattern.strip().casefold().replace("[", "[[]")
            matches = [name for name in names if fnmatch.fnmatchcase(name.casefold(), wanted)]
            picked += matches or [table.find(pattern)]
    return list(dict.fromkeys(picked))


def observed_column(table: Table, given: str | None) -> str | None:
    """The column of observations, if it is `given` or its name says so."""
    if given:
        return table.find(given)
    # A hub's `target` says in words what is forecast.
    names = [name for name in table.names if name.casefold() in _OBSERVED.split("|")]
    kept = [name for name in names if name.casefold() != "target" or not _holds_text(table, name)]
    return named(table, "|".join(kept).casefold(), "--observed")


def _holds_text(table: Table, name: str) -> bool:
    return mostly(is_label, table._sample(name))


def has_wide_forecast(table: Table, observed: str | None) -> bool:
    """Whether the names point to any forecast that lies along a row."""
    observed = observed and observed.casefold()
    return any(_candidates(table, [name for name in table.names if name.casefold() != observed]))


def _candidates(table: Table, names: list[str]) -> tuple[bool, list[list[str]], list[list[str]]]:
    """Whether there is a parameter of spread, and the sets of quantiles and of members."""
    bare = list(filter(quantile_names.BARE.fullmatch, names))
    numeric = [name for name in table.numeric_columns if name in names and name not in bare]
    stems = collections.defaultdict(list)
    for name in numeric:
        if name[-1].isdigit():
            stems[name.rstrip("0123456789")].append(name)
    numbered = [group for group in stems.values() if len(group) > 1]
    spreads = [name for name in names if name.casefold() in f"scale|sigma|{STD}".split("|")]
    has_spread = not all(_holds_text(table, name) for name in spreads)
    # Beside another forecast, intervals and the like are only derived from it.
    labelled = quantile_names.labelled_groups(numeric)
    if bare or numbered or has_spread:
        labelled = [each for each in labelled if any({*each} & {*group} for group in numbered)]
    labelled = [
        each
        for each in labelled
        if each not in numbered or not are_shuffled(each, _numbers(table, each))
    ]
    ensembles = [group for group in numbered if not any({*each} & {*group} for each in labelled)]
    return has_spread, [bare] * bool(bare) + labelled, ensembles


def _guess(table: Table, names: list[str]) -> _Layout:
    has_spread, quantiles, ensembles = _candidates(table, names)
    if len(ensembles) + len(quantiles) + has_spread != 1:
        raise table._fault(
            f"The names {listing(table.names)} do not point to one forecast. Describe it with "
            "--family (and --param), --quantiles or --members."
        )
    if has_spread:
        return _parameters(table, None, [])
    if quantiles:
        return _named_quantiles(table, quantiles[0])
    check_members(ensembles[0], _numbers(table, ensembles[0]))
    return _members(ensembles[0])


def _members(columns: list[str]) -> _Layout:
    def build(values: np.ndarray) -> Any:
        return js.Ensemble(values, skip_missing=bool(np.isnan(values).any()))

    return _Layout("members", [*columns], build, f"{len(columns)} members ({listing(columns)})")


def _quantiles(table: Table, names: list[str], lists: list[str]) -> _Layout:
    pairs = [word.partition("=") for word in ",".join(lists).split(",")]
    if not all(column for _, _, column in pairs):
        return _named_quantiles(table, select(table, names, lists))
    return _at_levels({table.find(name): quantile_names.level(level) for level, _, name in pairs})


def _named_quantiles(table: Table, names: list[str]) -> _Layout:
    levels = quantile_names.read_levels(names, _numbers(table, names))
    return _at_levels(dict(zip(names, levels, strict=True)))


def _at_levels(levels: dict[str, float]) -> _Layout:
    columns = sorted(levels, key=levels.__getitem__)
    ordered = [levels[name] for name in columns]
    if len(set(ordered)) < max(len(ordered), 2):
        raise ValueError(f"--quantiles needs two or more distinct levels, but has {ordered}.")
    words = f"{listing(columns)} as the quantiles at {', '.join(f'{x:g}' for x in ordered)}"
    return _Layout("quantiles", [*columns], lambda values: js.Quantiles(ordered, values), words)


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
        return explicit[0] if explicit else named(table, names, "--param")

    if family is None:
        has_df = find(DF) is not None
        if find("shape") is not None or (find("skew") is not None and not has_df):
            raise ValueError("There is a shape or skew parameter, so name its --family.")
        family = "skewt" if find("skew") is not None else "t" if has_df else "normal"
    family = choose("--family", family, FAMILIES)
    for parameters, construct in FAMILIES[family].items():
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
    forms = (", ".join(names.partition("|")[0] for names in form) for form in FAMILIES[family])
    raise ValueError(
        f"A {family} forecast takes the parameters {'; or '.join(forms)}. Match them to the "
        f"columns {listing(table.names)} with --param NAME=COLUMN."
    )
