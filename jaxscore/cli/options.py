"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from jaxscore.cli.choices import DISTS, MODELS, SCORES, parse_where

File = Annotated[Path, Argument(help="A CSV or other text table, or an xlsx workbook.")]
Json = Annotated[bool, Option("--json", help="Print only JSON.")]
Adapt = Annotated[
    bool, Option("--adapt", help="Correct each forecast from the outcomes before it.")
]
Report = Annotated[Path | None, Option(help="Write the tables and plots as one HTML page.")]
Levels = Annotated[
    list[str] | None,
    Option(help="Tail probabilities of the Value-at-Risk.", show_default="0.01,0.05", metavar="P"),
]

MODEL_HELP = f"{', '.join(MODELS)}."
DIST_HELP = f"The innovations: {', '.join(DISTS)} (for the network only)."
SCORE_HELP = f"The score to train on: {', '.join(SCORES)}."
REGION_HELP = (
    "below:X, above:X, between:X,Y or outside:X,Y. A threshold is a number, or a quantile of the "
    "training data such as q0.1."
)


def _reading(name: str, kind: Any, text: str, metavar: str | None = None) -> inspect.Parameter:
    option = Option(help=text, metavar=metavar)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


TABLE_OPTIONS = (
    _reading("where", list[str], "Keep only these rows, as in Ticker=IBM; repeatable.", "COLUMN=X"),
    _reading("missing", list[str], "A further spelling of a missing value; repeatable."),
    _reading("decimal", str, "The decimal mark: . or ,", "MARK"),
    _reading("delimiter", str, "The character between cells, or 'tab'."),
    _reading("encoding", str, "The text encoding, such as cp1250."),
    _reading("sheet", str, "The name of a workbook's sheet."),
)
SERIES_OPTIONS = (
    _reading("column", str, "The column to read; by default the adjusted close or the close."),
    _reading("kind", Literal["prices", "returns"], "What the column holds."),
    _reading("date_column", str, "The column of dates, or 'none'."),
    _reading("date_order", Literal["dmy", "mdy", "ymd"], "The order in dates such as 01/02/03."),
    _reading(
        "row_order",
        Literal["oldest-first", "newest-first"],
        "Ignore any dates, and take the rows to run this way.",
    ),
    _reading("duplicates", Literal["first", "last"], "Which row to keep when a date repeats."),
    *TABLE_OPTIONS,
)


def with_options(options: tuple[inspect.Parameter, ...]) -> Callable[[Callable], Callable]:
    """Give a command these options. Those that the user sets arrive in its `**reading`."""

    def decorate(command: Callable) -> Callable:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            unset = {option.name for option in options if arguments[option.name] is None}
            if "where" not in unset:
                arguments["where"] = parse_where(arguments["where"])
            command(**{name: value for name, value in arguments.items() if name not in unset})

        *own, _ = inspect.signature(command).parameters.values()
        wrapper.__signature__ = inspect.Signature([*own, *options])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in (*own, *options)}
        return wrapper

    return decorate
