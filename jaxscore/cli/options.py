"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from jaxscore.cli.choices import SCORES, UNITS, parse_where
from jaxscore.cli.models import MODELS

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
DIST_HELP = (
    "The errors: normal, t, skewt, ged, empirical (filtered historical simulation) or, for the "
    "network, mixture."
)
CORRELATION_HELP = (
    "For a portfolio: dcc, adcc (asymmetric), ccc (constant), or none to model its own return."
)
SCORE_HELP = f"The score to train on: {', '.join(SCORES)}."
REGION_HELP = (
    "below:X, above:X, between:X,Y or outside:X,Y. A threshold is a number, or a quantile of the "
    "training data such as q0.1."
)


def _option(
    name: str, kind: Any, text: str, metavar: str | None = None, **limits: Any
) -> inspect.Parameter:
    option = Option(f"--{name.replace('_', '-')}", help=text, metavar=metavar, **limits)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


_order = functools.partial(_option, kind=int, min=0, max=100)

MODEL_OPTIONS = (
    _option("mean", Literal["constant", "zero"], "The mean return."),
    _order("p", text="Lagged shocks; 1 by default."),
    _order("o", text="Asymmetric terms; 1 for gjr and aparch."),
    _order("q", text="Lagged variances; 1 by default."),
    _order("ar", text="Lagged returns in the mean."),
    _order("ma", text="Lagged shocks in the mean."),
    _option("in_mean", Literal["std", "variance", "log_variance"], "Volatility in the mean."),
    _option("variance_targeting", bool, "Hold the long-run variance at the sample's."),
    _option("leverage", bool, "For gas: let a fall move the scale more than a rise."),
    _option("driver", Literal["log", "crps"], "For gas: the score whose gradient moves the scale."),
)
TABLE_OPTIONS = (
    _option("where", list[str], "Keep only these rows, as in Ticker=IBM; repeatable.", "COLUMN=X"),
    _option("missing", list[str], "A further spelling of a missing value; repeatable."),
    _option("decimal", str, "The decimal mark: . or ,", "MARK"),
    _option("delimiter", str, "The character between cells, or 'tab'."),
    _option("encoding", str, "The text encoding, such as cp1250."),
    _option("sheet", str, "The name of a workbook's sheet."),
)
SERIES_OPTIONS = (
    _option("column", list[str], "The column or columns; by default the close.", "NAMES"),
    _option("ticker", list[str], "The ticker or tickers, in a file that has several.", "NAMES"),
    _option("weights", list[str], "A portfolio: 0.6,0.4 or IBM=0.6,GM=0.4 or equal.", "SHARES"),
    _option("position", float, "The money held, for risk in money; negative if short.", "AMOUNT"),
    _option("units", Literal[UNITS], "What kind of returns a file of returns holds."),
    _option("realized", str, "The column of realized variances.", "NAME"),
    _option("kind", Literal["prices", "returns"], "What the column holds."),
    _option("date_column", str, "The column of dates, or 'none'."),
    _option("date_order", Literal["dmy", "mdy", "ymd"], "The order in dates such as 01/02/03."),
    _option(
        "row_order",
        Literal["oldest-first", "newest-first"],
        "Ignore any dates, and take the rows to run this way.",
    ),
    _option("duplicates", Literal["first", "last"], "Which row to keep when a date repeats."),
    *TABLE_OPTIONS,
)


def pop_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Take those of `MODEL_OPTIONS` out of the options that were `given`."""
    return {each.name: given.pop(each.name) for each in MODEL_OPTIONS if each.name in given}


def with_options(options: tuple[inspect.Parameter, ...]) -> Callable[[Callable], Callable]:
    """Give a command these options. Those that the user sets arrive in its `**given`."""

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
