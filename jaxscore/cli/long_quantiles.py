"""Reading quantile forecasts with one level a row, as forecast hubs publish them."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxscore as js
from jaxscore.cli.forecast_columns import (
    Cases,
    check_outliers,
    has_wide_forecast,
    named,
    observed_column,
    select,
)
from jaxscore.io.column import listing, quote
from jaxscore.io.table import Table

_LEVEL = "quantile|quantile_level|level|tau|output_type_id"
_VALUE = "predicted|prediction|value|forecast"
_TYPE = ("output_type", "type")
_MODEL = ("model_id", "model", "model_abbr", "forecaster", "method", "team", "team_abbr")
#: Levels that were computed, such as 0.15000000000000002, are equal to this many decimals.
DECIMALS = 10


class HubOptions(NamedTuple):
    """The options of `evaluate` that say how to read such a table."""

    by: list[str] | None = None
    model_column: str | None = None
    unit: list[str] | None = None
    outcomes: Table | None = None


@dataclasses.dataclass(frozen=True)
class Hub:
    """The forecasts that have outcomes.

    Attributes:
        quantiles: A row a quantile, sorted, with the numbers of its `forecast`, of the `target`
            that other models may forecast too, and of its `row` in the file, and with its
            `level`, its `value` and the outcome `y`.
        labels: The text in the columns to group by, indexed by forecast.
        model: The column that names the models, if there is one.
        observed: The column of outcomes.
        summary: How the table was read.
    """

    quantiles: pd.DataFrame
    labels: pd.DataFrame
    model: str | None
    observed: str
    summary: str

    def complete_cases(self) -> Cases | None:
        """The forecasts that give every level, if any do."""
        levels = np.unique(self.quantiles.level)
        whole = self.quantiles.groupby("forecast")["level"].transform("size") == len(levels)
        if not whole.any():
            return None
        values, y, rows = (
            self.quantiles[name][whole].to_numpy().reshape(-1, len(levels))
            for name in ("value", "y", "row")
        )
        check_outliers(y[:, :1], rows.min(1), [self.observed])
        return Cases(
            "quantiles", lambda: js.Quantiles(levels, values), y[:, 0], rows.min(1), self.summary
        )


def has_one_level_a_row(table: Table, observed: str | None) -> bool:
    """Whether there are columns of levels and of values, and no other forecast."""
    return not has_wide_forecast(table, observed) and all(
        named(table, names, "--quantiles") for names in (_LEVEL, _VALUE)
    )


def read_hub(table: Table, observed: str | None, options: HubOptions) -> Hub:
    """Make one forecast of the rows that agree in the other columns, and check it."""
    table = _of_quantiles(table)
    level, value = (str(named(table, names, "--quantiles")) for names in (_LEVEL, _VALUE))
    if options.outcomes:
        y, observed = _look_up(table, options.outcomes, observed, level, value)
    elif observed := observed_column(table, observed):
        y = table.numbers(observed)
    else:
        raise ValueError(
            f"None of the columns {listing(table.names)} is named as the observations. Name it "
            "with --observed, or give a file of them with --outcomes."
        )
    levels = table.numbers(level).round(DECIMALS)
    frame = pd.DataFrame(
        {"level": levels, "value": table.numbers(value), "y": y, "row": table.rows}
    )
    frame = frame[frame.level.notna()]  # Hubs give a point forecast a row with no level.
    if frame.level.nunique() < 2 or not frame.level.between(0, 1, "neither").all():
        raise ValueError(
            f"Column {quote(level)} must hold two or more levels between 0 and 1, such as 0.05."
        )

    others = [name for name in table.names if name not in (level, value, observed)]
    model = _model_column(table, options.model_column)
    by = select(table, others, options.by) if options.by else [model] if model else []
    cells = _text(table, list(dict.fromkeys([*others, *by]))).loc[frame.index]
    unit = select(table, others, options.unit) if options.unit else _unit(cells[others], model)
    unit = [name for name in unit if name != model]
    models = [cells[model]] if model else []
    targets = [cells[name] for name in unit]
    if not _repeats(frame, [*models, *targets, frame.y]) and _repeats(frame, [*models, *targets]):
        unit, targets = [*unit, observed], [*targets, frame.y]
    frame["target"], frame["forecast"] = _number(frame, targets), _number(frame, models + targets)
    _check_rows(frame, cells[by], unit)

    count = frame.forecast.nunique()
    frame = frame.dropna().sort_values(["forecast", "level"])
    if frame.empty:
        raise ValueError(f"No row has both a forecast and a value of {quote(observed)}.")
    _check_order(frame)
    first = frame.drop_duplicates("forecast")
    summary = (
        f"Read column {quote(observed)} as the observations, and {quote(value)} as the quantiles "
        f"at the {frame.level.nunique()} levels in {quote(level)}: {len(first)} forecasts, "
        f"{count - len(first)} dropped for missing values. They are told apart by "
        f"{listing([*filter(None, [model]), *unit]) or 'nothing'}."
    )
    labels = cells.loc[first.index, by].set_axis(first.forecast)
    return Hub(frame, labels, model, observed, " ".join([summary, *table.notes]))


def _of_quantiles(table: Table) -> Table:
    """Without the means, samples and probabilities that a hub keeps in the same columns."""
    for name in table.names:
        kinds = set(table.text(name).tolist()) if name.casefold() in _TYPE else set()
        if name.casefold() == _TYPE[0] or "quantile" in kinds:
            return table if kinds == {"quantile"} else table._where(name, ["quantile"])
    return table


def _text(table: Table, names: list[str]) -> pd.DataFrame:
    columns = {name: table.text(name).tolist() for name in names}
    return pd.DataFrame(columns, index=range(len(table.rows)))


def _look_up(
    table: Table, outcomes: Table, observed: str | None, level: str, value: str
) -> tuple[np.ndarray, str]:
    """Each row's outcome, from the row of `outcomes` that agrees in the columns that both have."""
    outcomes = _of_quantiles(outcomes)
    observed = observed_column(outcomes, observed) or named(outcomes, "value", "--observed")
    if observed is None:
        raise ValueError(
            f"Name the column of --outcomes with --observed: one of {listing(outcomes.names)}."
        )
    own = {level, value, observed, _TYPE[0], "column 1"}
    shared = [name for name in outcomes.names if name in table.names and name not in own]
    if not shared:
        raise ValueError("--outcomes shares no column with the forecasts to match their rows by.")
    known = _text(outcomes, shared).assign(**{observed: outcomes.numbers(observed)})
    known = known.dropna().drop_duplicates()
    if (again := known.duplicated(shared)).any():
        raise ValueError(
            f"Row {outcomes.rows[again.idxmax()]} of --outcomes is a second outcome for the same "
            f"{listing(shared)}. Remove it, or give the two files' other columns the same names."
        )
    y = _text(table, shared).merge(known, how="left", on=shared)[observed].to_numpy()
    if np.isnan(y).all():
        raise ValueError(f"No row of --outcomes has a forecast's text in {listing(shared)}.")
    return y, observed


def _model_column(table: Table, given: str | None) -> str | None:
    names = {name.casefold(): name for name in table.names}
    return table.find(given) if given else next(filter(None, map(names.get, _MODEL)), None)


def _unit(cells: pd.DataFrame, model: str | None) -> list[str]:
    """The columns that say what is forecast, which neither number the rows nor describe a model."""

    def describes_model(name: str) -> bool:
        return name.casefold() in _MODEL and cells.groupby(model)[name].nunique().max() == 1

    return [
        name
        for name in cells
        if not cells[name].is_unique and not (model and describes_model(name))
    ]


def _number(frame: pd.DataFrame, keys: list[pd.Series]) -> pd.Series | int:
    """Number the distinct combinations of `keys`, in the order in which they first come."""
    return frame.groupby(keys, sort=False, dropna=False).ngroup() if keys else 0


def _repeats(frame: pd.DataFrame, keys: list[pd.Series]) -> bool:
    return frame.groupby([*keys, frame.level], dropna=False).ngroups < len(frame)


def _clash(frame: pd.DataFrame, keys: list[str]) -> tuple[int, int] | None:
    """The file's first two rows that agree in `keys`, if any do."""
    again = frame.duplicated(keys)
    if not again.any():
        return None
    second = again.idxmax()
    first = (frame[keys] == frame.loc[second, keys]).all(axis=1).idxmax()
    return frame.row[first], frame.row[second]


def _check_rows(frame: pd.DataFrame, groups: pd.DataFrame, unit: list[str]) -> None:
    if rows := _clash(frame, ["forecast", "level"]):
        raise ValueError(
            f"Row {rows[1]} gives a level of its forecast again, after row {rows[0]}. Remove it, "
            "or add a column that tells the forecasts apart."
        )
    if frame.forecast.is_unique:
        raise ValueError(
            f"The rows make forecasts of one level each. If one of the columns {listing(unit)} "
            "changes with the level, name the others with --unit."
        )
    # A forecast must have one outcome, but another model's rows may lack it.
    for key, known in (("forecast", frame), ("target", frame.dropna(subset="y"))):
        if rows := _clash(known.drop_duplicates([key, "y"]), [key]):
            raise ValueError(
                f"Rows {rows[0]} and {rows[1]} forecast the same thing, but their observations "
                "differ. Correct one, or add a column that tells them apart."
            )
    for name, cells in groups.items():
        distinct = frame.assign(group=cells).drop_duplicates(["forecast", "group"])
        if rows := _clash(distinct, ["forecast"]):
            raise ValueError(
                f"--by cannot take {quote(name)}, which differs between rows {rows[0]} and "
                f"{rows[1]} of one forecast."
            )


def _check_order(frame: pd.DataFrame) -> None:
    falls = ((frame.value.diff() < 0) & (frame.forecast.diff() == 0)).to_numpy()
    if falls.any():
        low, high = frame.iloc[falls.argmax() - 1 :][:2].itertuples()
        raise ValueError(
            f"Row {high.row}: the quantiles fall as their level rises, from {low.value:.15g} at "
            f"{low.level:g} in row {low.row} to {high.value:.15g} at {high.level:g}. Sort them. "
            f"Of the {frame.forecast.nunique()} forecasts, {frame.forecast[falls].nunique()} cross."
        )
