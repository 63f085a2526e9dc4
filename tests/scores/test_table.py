"""The family-by-score table in the manual is true. Scores are only traced, never compiled."""

from functools import partial
from pathlib import Path

import jax
import pytest

import jaxscore as js
from jaxscore.numerics.solvers.quadrature import search

COLUMNS = {
    "CRPS": js.crps,
    "Log": js.log_score,
    "Quadratic": js.quadratic_score,
    "Hyvärinen": js.hyvarinen_score,
    "Dawid-Sebastiani": js.dawid_sebastiani_score,
    "Threshold-weighted": lambda f, y: js.threshold_weighted_crps(f, y, js.Below(1)),
    "Outcome-weighted": lambda f, y: js.outcome_weighted_crps(f, y, js.Below(1)),
    "Quantile-weighted": partial(js.quantile_weighted_crps, weight="tails"),
}
# How many parameters each family needs; tracing never reads their values.
ARITIES = {
    1: "Exponential Poisson",
    2: "Normal Logistic Laplace Uniform Gamma Beta LogNormal LogLogistic LogLaplace Binomial "
    "NegativeBinomial",
    3: "StudentT GED TwoPieceNormal TwoPieceExponential GEV GPD Hypergeometric",
    4: "SkewT",
}
FORECASTS = {
    name: lambda name=name, count=count: getattr(js, name)(*[1.0] * count)
    for count, names in ARITIES.items()
    for name in names.split()
} | {
    "Mixture of Normal": lambda: js.Mixture([0, 0], js.Normal([0, 1], 1)),
    "Mixture of Logistic": lambda: js.Mixture([0, 0], js.Logistic([0, 1], 1)),
    "Pool of smooth densities": lambda: js.Pool([0, 0], [js.Normal(0, 1), js.Logistic(0, 1)]),
    "Censored Normal": lambda: js.Censored(js.Normal(0, 1), 0),
    "Truncated Normal": lambda: js.Truncated(js.Normal(0, 1), 0),
    "ZeroInflated Gamma": lambda: js.ZeroInflated(js.Gamma(2, 1), 0),
    "ZeroInflated Poisson": lambda: js.ZeroInflated(js.Poisson(2), 0),
    "Ensemble": lambda: js.Ensemble([0, 1, 2]),
    "Quantiles": lambda: js.Quantiles([0.1, 0.9], [0, 1]),
}


class QuadratureError(Exception):
    pass


def refuse(*_):
    raise QuadratureError


def method(score, build):
    # No other test uses this shape, so no cached trace can hide a call.
    cases = jax.ShapeDtypeStruct((37,), float)
    forecast = jax.eval_shape(lambda: build().broadcast_to(cases.shape))
    try:
        jax.eval_shape(score, forecast, cases)
    except QuadratureError:
        return "Quad"
    except TypeError as error:
        if "needs a" not in str(error):
            raise
        return "–"
    return "Closed"


def documented():
    page = (Path(__file__).parents[2] / "docs" / "computation.md").read_text(encoding="utf-8")
    table = page[page.index("| Forecast |") :].split("\n\n")[0]
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.split("\n")
    )
    assert header[1:] == list(COLUMNS)
    return {name: cells for names, *cells in rows for name in names.split(", ")}


def test_every_public_forecast_has_a_row():
    classes = {name: getattr(js, name) for name in js.__all__ if name[0].isupper()}
    families = {n for n, c in classes.items() if isinstance(c, type) and issubclass(c, js.Forecast)}
    assert set(documented()) == set(FORECASTS)
    assert {name.split()[0] for name in FORECASTS} == families - {"Forecast"}


@pytest.mark.slow_but_first
@pytest.mark.parametrize("name", FORECASTS)
def test_row(name, monkeypatch):
    monkeypatch.setattr(search, "_refine", refuse)
    monkeypatch.setattr(js.Forecast, "_bulk", refuse)
    assert [method(score, FORECASTS[name]) for score in COLUMNS.values()] == documented()[name]
