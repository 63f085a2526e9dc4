"""The commands and their options. Each checks its input before it loads the module that works."""

import io
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import jaxscore as js
from jaxscore._core.warnings import FitWarning, InputWarning
from jaxscore.cli import choices
from jaxscore.cli.choices import LOSS_TAIL, SCORES, choose, choose_many
from jaxscore.cli.models import (
    CORRELATIONS,
    DISTS,
    MODELS,
    QUANTILE_SCORE,
    check_settings,
    combinations,
)
from jaxscore.cli.options import (
    CORRELATION_HELP,
    DIST_HELP,
    MODEL_HELP,
    MODEL_OPTIONS,
    REGION_HELP,
    SCORE_HELP,
    SERIES_OPTIONS,
    TABLE_OPTIONS,
    Adapt,
    File,
    Json,
    Levels,
    Report,
    pop_settings,
    with_options,
)
from jaxscore.cli.output import check_destinations, say
from jaxscore.cli.startup import start_jax, start_process

if TYPE_CHECKING:
    from jaxscore.cli.forecast_columns import Cases
    from jaxscore.cli.holdings import Holding
    from jaxscore.cli.result import Result

_LEVELS = ["0.01", "0.05"]
_CORRELATIONS = ["dcc", "none"]
_NO_MEMORY = re.compile("RESOURCE_EXHAUSTED|Out of memory|failed to map segment")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Typer's boxed help takes several times as long to load.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main(args: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with one message if the input or memory is at fault."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    start_process()
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.simplefilter("always", FitWarning)  # Two models may fail in the same words.
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            app(args, prog_name="jaxscore")
    except (ValueError, OSError, MemoryError, RuntimeError, ImportError) as error:
        # XLA and the loader of shared libraries report a failed allocation only in words.
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            say("Error: There is not enough memory. Try fewer rows, columns or models.")
        elif isinstance(error, RuntimeError | ImportError):
            raise
        else:
            say(f"Error: {error}")
        sys.exit(1)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("jaxscore", version("jaxscore"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit, compare and judge probabilistic forecasts with proper scoring rules."""


def _read(file: Path, *fitted: Any, **options: Any) -> "Holding":
    from jaxscore.cli.holding_reader import read_holding

    holding = read_holding(file, *fitted, **options)
    say(holding.series.summary)
    return holding


def _check_long(given: dict[str, Any]) -> None:
    """A file does not record the side, and a model of one side would misread the other."""
    if given.get("position", 0) < 0:
        raise ValueError(
            "A saved fit of one series is of a long position. Give a positive --position, and read "
            "a short one's losses from the upper quantiles of `jaxscore forecast`."
        )


@app.command()
@with_options(MODEL_OPTIONS + SERIES_OPTIONS)
def fit(
    file: File,
    model: Annotated[str, Option(help=MODEL_HELP)] = "garch",
    dist: Annotated[
        str | None, Option(help=DIST_HELP, show_default="normal; t for gas, skewt for the network")
    ] = None,
    correlation: Annotated[
        str | None, Option(help=CORRELATION_HELP, show_default="dcc, if the model allows")
    ] = None,
    adapt: Adapt = False,
    score: Annotated[str | None, Option(help=SCORE_HELP, show_default="log")] = None,
    region: Annotated[str, Option(help=f"For weighted scores: {REGION_HELP}")] = LOSS_TAIL,
    holdout: Annotated[int, Option(min=0, help="Judge the fit on this many last days.")] = 0,
    level: Levels = None,
    save: Annotated[Path | None, Option(help="Write the fit, for `jaxscore forecast`.")] = None,
    json: Json = False,
    report: Report = None,
    **given: Any,
) -> None:
    """Fit a volatility model, and give the next day's risk."""
    model, settings = choose("--model", model, MODELS), pop_settings(given)
    dist = dist and choose("--dist", dist, DISTS)
    rule, place = choose("--score", score or "log", SCORES), choices.parse_region(region)
    wanted = [choose("--correlation", correlation, CORRELATIONS)] if correlation else _CORRELATIONS
    levels = choices.parse_tail_levels(level or _LEVELS)
    check_settings([model], settings, given.get("realized"))
    check_destinations(save, report, inputs=(file,))
    holding = _read(file, is_variance=model == "har", **given)
    choice = combinations([model], [dist], wanted, len(holding.weights), adapt=adapt)[0]
    if save and choice.correlation == "none":
        _check_long(given)
    if choice.is_quantile:
        if dist or score:
            raise ValueError(f"--model {model} fits one quantile, so it has no --dist or --score.")
        rule = QUANTILE_SCORE
    start_jax(runs_briefly=choice.runs_briefly and rule == "log" and not adapt)
    from jaxscore.cli.fitting import run
    from jaxscore.cli.training import adapted

    built = choice.build(settings, levels[0])
    fitted, result = run(holding, adapted(built) if adapt else built, rule, place, holdout, levels)
    if save:
        fitted.save(save)
        say(f"Wrote {save}.")
    result.publish(f"Fit of {file.name}", holding.series.summary, json, report)


@app.command()
@with_options(SERIES_OPTIONS)
def forecast(
    saved: Annotated[Path, Argument(help="A fit written by `jaxscore fit --save`.")],
    file: File,
    quantiles: Annotated[
        list[str] | None,
        Option(help="The levels.", show_default="0.01,0.05,0.25,0.5,0.75,0.95,0.99", metavar="P"),
    ] = None,
    horizon: Annotated[int, Option(min=1, max=1000, help="Days after the file's last.")] = 1,
    cumulative: Annotated[
        bool, Option("--cumulative", help="Forecast the sum of the days after the file's last.")
    ] = False,
    adapt: Adapt = False,
    history: Annotated[bool, Option(help="Also forecast each of the file's own days.")] = True,
    seed: Annotated[int, Option(min=0, max=2**32, help="Seeds days after the first.")] = 0,
    output: Annotated[Path | None, Option(help="Write here, not to standard output.")] = None,
    **given: Any,
) -> None:
    """Write a saved fit's forecast quantiles as CSV."""
    levels = choices.parse_levels("--quantiles", quantiles) if quantiles else None
    check_destinations(output, inputs=(saved, file))
    start_jax()
    from jaxscore.cli.forecasting import load, run, write_csv

    fitted, assets, is_variance = load(saved, given.get("realized"))
    if not assets:
        _check_long(given)
    holding = _read(file, assets, is_variance=is_variance, **given)
    write_csv(run(fitted, holding, levels, horizon, cumulative, adapt, history, seed), output)


@app.command()
@with_options(MODEL_OPTIONS + SERIES_OPTIONS)
def compare(
    file: File,
    model: Annotated[list[str] | None, Option(help=MODEL_HELP, show_default="garch,gjr")] = None,
    dist: Annotated[list[str] | None, Option(help=DIST_HELP, show_default="t")] = None,
    correlation: Annotated[
        list[str] | None, Option(help=CORRELATION_HELP, show_default="dcc,none")
    ] = None,
    score: Annotated[
        list[str] | None, Option(help=SCORE_HELP, show_default="log,crps; log for a portfolio")
    ] = None,
    region: Annotated[
        list[str] | None,
        Option(
            help=f"Where to compare; weighted scores train on the first. {REGION_HELP}",
            show_default=f"{LOSS_TAIL} and above:q0.9",
        ),
    ] = None,
    window: Annotated[int, Option(min=2, help="How many days each fit sees.")] = 500,
    refit_every: Annotated[int, Option(min=1, help="Days between fits.")] = 20,
    expanding: Annotated[bool, Option("--expanding", help="Keep all earlier days.")] = False,
    horizon: Annotated[int, Option(min=1, max=250, help="Forecast the sum of so many days.")] = 1,
    paths: Annotated[int, Option(min=100, help="Simulated paths, beyond one day.")] = 1000,
    adapt: Annotated[bool, Option("--adapt", help="Also show each forecaster adapted.")] = False,
    level: Levels = None,
    json: Json = False,
    report: Report = None,
    **given: Any,
) -> None:
    """Backtest several models and training scores.

    Every combination is tried. Repeat an option, or separate its values by commas, as in
    --model garch,gjr --dist normal,t.
    """
    models = choose_many("--model", model or ["garch", "gjr"], MODELS)
    dists = choose_many("--dist", dist or ["t"], DISTS)
    scores = choose_many("--score", score or ["log", "crps"], SCORES)
    wanted = choose_many("--correlation", correlation or _CORRELATIONS, CORRELATIONS)
    places = [choices.parse_region(text) for text in region or [LOSS_TAIL, "above:q0.9"]]
    levels = choices.parse_tail_levels(level or _LEVELS)
    if adapt and horizon > 1:
        raise ValueError("--adapt corrects one-day forecasts, so it cannot take a --horizon.")
    if "har" in models:
        raise ValueError("HAR forecasts a variance, not returns. Judge it with `fit --holdout`.")
    check_settings(models, settings := pop_settings(given), given.get("realized"))
    check_destinations(report, inputs=(file,))
    holding = _read(file, **given)
    assets = len(holding.weights)
    chosen = combinations(models, [*dists], wanted, assets, adapt=False)
    if horizon > 1 and any(choice.is_quantile for choice in chosen):
        raise ValueError("CAViaR forecasts one day ahead, so it cannot take a --horizon.")
    start_jax()
    from jaxscore.cli.backtesting import Design
    from jaxscore.cli.comparing import run

    built = {choice: choice.build(settings, levels[0]) for choice in chosen}
    design = Design(window, refit_every, expanding, horizon, paths)
    scores = scores if score or assets < 2 else ["log"]
    result = run(holding, built, scores, places, levels, design, adapt)
    result.publish(f"Comparison on {file.name}", holding.series.summary, json, report)


@app.command()
@with_options(TABLE_OPTIONS)
def evaluate(
    file: File,
    observed: Annotated[str | None, Option(help="The column of observations.")] = None,
    family: Annotated[
        str | None, Option(help="The family that parameter columns describe, such as normal or t.")
    ] = None,
    param: Annotated[
        list[str] | None,
        Option(help="A parameter's column or value; repeatable.", metavar="NAME=COLUMN"),
    ] = None,
    quantiles: Annotated[
        list[str] | None,
        Option(help="Quantile columns: 'q*' if named by level, or 0.05=low.", metavar="COLUMNS"),
    ] = None,
    members: Annotated[
        list[str] | None,
        Option(help="Ensemble columns: names, or a pattern such as 'm*'.", metavar="COLUMNS"),
    ] = None,
    region: Annotated[str | None, Option(help=f"Also score here: {REGION_HELP}")] = None,
    lags: Annotated[int, Option(min=0, help="Lags to check; 0 if rows are no time series.")] = 20,
    by: Annotated[
        list[str] | None,
        Option(help="Group a hub's table by these.", show_default="its models", metavar="COLUMNS"),
    ] = None,
    baseline: Annotated[str | None, Option(help="The model to scale relative skill by.")] = None,
    model_column: Annotated[str | None, Option(help="The column that names the models.")] = None,
    unit: Annotated[
        list[str] | None,
        Option(help="What a forecast is of.", show_default="all other columns", metavar="COLUMNS"),
    ] = None,
    outcomes: Annotated[Path | None, Option(help="A hub's file of observations.")] = None,
    json: Json = False,
    report: Report = None,
    **given: Any,
) -> None:
    """Score and diagnose forecasts made elsewhere.

    The file has a column of observations, and columns of parameters, quantiles or members. Or it
    is a forecast hub's table, with one quantile level a row.
    """
    from jaxscore.cli import hub_scores
    from jaxscore.cli.forecast_columns import read_forecasts
    from jaxscore.cli.long_quantiles import HubOptions, has_one_level_a_row, read_hub

    place = choices.parse_region(region) if region else None
    check_destinations(report, inputs=(file, outcomes or file))
    table = js.io.read_table(file, **given)

    def diagnose(cases: "Cases") -> "Result":
        start_jax()
        from jaxscore.cli.evaluating import run

        return run(cases, place, lags)

    if not (family or param or quantiles or members) and has_one_level_a_row(table, observed):
        spelling = {key: value for key, value in given.items() if key not in ("where", "sheet")}
        known = js.io.read_table(outcomes, **spelling) if outcomes else None
        hub = read_hub(table, observed, HubOptions(by, model_column, unit, known))
        say(reading := hub.summary)
        result = hub_scores.run(hub, baseline, diagnose, place is not None)
    elif by or baseline or model_column or unit or outcomes:
        raise ValueError(
            "--by, --baseline, --model-column, --unit and --outcomes are for a table with one "
            "quantile level a row. In this one, pick rows with --where."
        )
    else:
        cases = read_forecasts(table, observed, family, param, quantiles, members)
        say(reading := cases.summary)
        result = diagnose(cases)
    result.publish(f"Evaluation of {file.name}", reading, json, report)


@app.command()
def demo(
    output: Annotated[Path, Option(help="Where to save the figure.")] = Path("jaxscore-demo.png"),
) -> None:
    """Show what training on a score, and adaptation, do for forecasts of the S&P 500."""
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--output must end in .png, .svg or .pdf, but it is {output}.")
    check_destinations(output)
    start_jax()
    from jaxscore.cli.demonstration import run

    run(output)
