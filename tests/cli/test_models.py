"""The models that the command line offers, their names, and those that forecast other things."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxscore as js
from jaxscore.cli.models import MODELS, Choice
from jaxscore.cli.names import model_name
from tests.cli.test_series_commands import moments
from tests.price_files import DAYS, PRICES, RETURNS

VARIANCES = moments({"mu": 0, "omega": 0.1, "alpha": [0.15], "beta": [0.75]})[1][:-1] ** 2
VARIANCES = VARIANCES * np.random.default_rng(0).lognormal(0, 0.2, 400)

NAMES = [
    ("garch", None, {}, "GARCH(1,1) with normal errors"),
    ("garch", "ged", {"p": 2, "q": 0, "ar": 1}, "AR(1)-ARCH(2) with GED errors"),
    ("gjr", "t", {}, "GJR-GARCH(1,1) with t errors"),
    (
        "gjr",
        "t",
        {"variance_targeting": True},
        "GJR-GARCH(1,1) with t errors and variance targeting",
    ),
    ("garch-m", "empirical", {}, "GARCH(1,1)-M with empirical errors"),
    ("egarch", "skewt", {"o": 1, "in_mean": "variance"}, "EGARCH(1,1)-M with skew-t errors"),
    ("aparch", None, {"ar": 1, "ma": 2}, "ARMA(1,2)-APARCH(1,1) with normal errors"),
    ("figarch", "t", {}, "FIGARCH(1,d,1) with t errors"),
    ("component-garch", "t", {}, "Component GARCH with t errors"),
    ("riskmetrics", None, {}, "RiskMetrics with normal errors"),
    ("realized-garch", "t", {"p": 2}, "Realized GARCH(2,1) with t errors"),
    ("har", None, {}, "HAR(1,5,22) with normal errors"),
    ("gas", None, {}, "Score-driven GAS(1,1) with t errors"),
    (
        "gas",
        "skewt",
        {"leverage": True, "driver": "crps"},
        "Score-driven GAS(1,1) with skew-t errors, leverage and a CRPS driver",
    ),
    ("caviar", None, {}, "Asymmetric-slope CAViaR"),
    ("caviar-symmetric", None, {}, "Symmetric-absolute-value CAViaR"),
    ("caviar-indirect", None, {}, "Indirect-GARCH CAViaR"),
    ("network", None, {}, "Volatility network with skew-t errors"),
]


@pytest.fixture(autouse=True)
def _files(run):
    frame = pd.DataFrame({"Date": DAYS, "Close": PRICES, "RV": np.r_[np.nan, VARIANCES]})
    frame[::-1].to_csv("realized.csv", index=False)
    frame.assign(RV=frame.RV.mask(frame.index == 7)).to_csv("gap.csv", index=False)
    frame.assign(RV=np.log(frame.RV)).to_csv("logs.csv", index=False)


def last_row(outcome):
    assert outcome.code == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out)).iloc[-1]


@pytest.mark.parametrize(("name", "dist", "settings", "expected"), NAMES)
def test_models_have_their_usual_names(name, dist, settings, expected):
    assert model_name(Choice(name, dist, "none").build(settings, 0.01)) == expected


def test_every_model_can_be_built_with_every_option_that_it_claims():
    values = {"mean": "zero", "in_mean": "std", "driver": "crps"}
    values |= {"variance_targeting": True, "leverage": True}
    assert {name for name, *_ in NAMES} == MODELS.keys()
    for name, kind in MODELS.items():
        for dist in kind.dists:
            for settings in ({}, *({each: values.get(each, 1)} for each in kind.options)):
                assert "errors" in model_name(Choice(name, dist, "none").build(settings, 0.01))


@pytest.mark.slow
def test_historical_simulation_takes_the_residuals_quantile(run):
    result = run("fit prices.csv --dist empirical --level 0.051 --save fit.npz --json").json
    mu, std = moments(result["coefficients"])
    expected = mu + std[-1] * np.sort((RETURNS - mu) / std[:-1])[20]
    assert result["next_day"]["0.051"]["value_at_risk"] == pytest.approx(-expected)
    assert list(result["scores"]) == ["crps"]
    saved = last_row(run("forecast fit.npz prices.csv --quantiles 0.051 --no-history"))
    assert saved["q0.051"] == pytest.approx(expected)


@pytest.mark.slow
def test_caviar_gives_one_quantile_and_no_shortfall(run):
    result = run("fit prices.csv --model caviar --level 0.05,0.1 --save fit.npz --json").json
    c, var = result["coefficients"], -np.sort(RETURNS[:300])[14]
    for y in RETURNS:
        var = c["omega"] + c["alpha_up" if y > 0 else "alpha_down"] * abs(y) + c["beta"] * var
    assert result["next_day"] == {"0.05": {"value_at_risk": pytest.approx(var)}}
    assert abs(result["var_tests"]["0.05"]["breaches"] - 20) <= 4
    assert last_row(run("forecast fit.npz prices.csv"))["q0.05"] == pytest.approx(-var)
    assert "quantile at 0.05" in run("forecast fit.npz prices.csv --horizon 2").err


@pytest.mark.slow
def test_realized_variances_follow_their_days(run):
    options = "realized.csv --realized RV"
    result = run(f"fit {options} --model realized-garch --save fit.npz --json").json
    fit = js.fit(js.RealizedGARCH(), RETURNS, VARIANCES)
    expected = float(fit.forecast_next(RETURNS, VARIANCES).quantile(0.01))
    assert result["next_day"]["0.01"]["value_at_risk"] == pytest.approx(-expected)
    assert last_row(run(f"forecast fit.npz {options}"))["q0.01"] == pytest.approx(expected)
    assert "needs its --realized" in run("forecast fit.npz realized.csv").err


@pytest.mark.slow
def test_har_forecasts_the_variance_itself(run):
    result = run("fit realized.csv --realized RV --model har --save fit.npz --json").json
    c = [np.ravel(v) for v in result["coefficients"].values()]
    means = [1, *(VARIANCES[-lag:].mean() for lag in (1, 5, 22))]
    expected = np.concatenate(c)[:4] @ means
    assert result["next_day"]["mean"] == pytest.approx(expected)
    assert "var_tests" not in result
    assert last_row(run("forecast fit.npz realized.csv --column RV"))["q0.5"] == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_a_horizon_tests_sums_and_allows_for_their_overlap(run):
    y = np.r_[RETURNS, RETURNS[::-1]]
    np.savetxt("long.csv", y)
    options = "--model garch --q 0 --p 0 --dist normal --score log --window 400 --refit-every 500"
    result = run(f"compare long.csv {options} --horizon 4 --paths 4000 --level 0.1 --json").json
    sums = pd.Series(y[400:]).rolling(4).sum().dropna().to_numpy()
    var = -stats.norm.ppf(0.1, 4 * RETURNS.mean(), 2 * RETURNS.std())
    key = "garch-normal/log"
    assert (result["n"], list(result["scores"]["everywhere"])) == (397, ["crps"])
    assert result["next_day"]["0.1"][key]["value_at_risk"] == pytest.approx(var, rel=0.06)
    record = result["backtests"]["0.1"][key]
    breached = {int(day.split()[1]) - 404 for day in record["breach_days"]}
    assert {*np.flatnonzero(sums < -1.1 * var)} <= breached <= {*np.flatnonzero(sums < -0.9 * var)}
    bounds = np.where(np.isin(np.arange(397), [*breached]), 0.0, 99.0)
    kupiec = js.risk.kupiec(bounds, np.full(397, -1.0), level=0.1, horizon=4)
    assert result["var_tests"]["0.1"][key]["kupiec_pvalue"] == pytest.approx(float(kupiec.pvalue))
    assert result["calibration"][key]["size"] == 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit prices.csv --model egarch --variance-targeting", "has no --variance-targeting"),
        ("fit prices.csv --model caviar --dist t", "no --dist or --score"),
        ("fit prices.csv --model caviar --adapt", "--adapt needs a density"),
        ("fit prices.csv --dist empirical --score censored", "censored needs a density"),
        ("fit prices.csv --model realized-garch", "needs a column of realized"),
        ("fit realized.csv --realized RV", "garch has no --realized"),
        ("fit gap.csv --realized RV --model realized-garch", "Row 9 has a return but no value"),
        ("fit logs.csv --realized RV --model har", "must be positive"),
        ("compare realized.csv --realized RV --model garch,har", "not returns"),
        ("compare prices.csv --model caviar --horizon 5", "cannot take a --horizon"),
        ("compare prices.csv --adapt --horizon 5", "cannot take a --horizon"),
        ("compare prices.csv --window 300 --horizon 10", "at least 119 of the 400"),
    ],
)
def test_faults_are_named(line, message, run):
    outcome = run(line)
    assert (outcome.code, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]
