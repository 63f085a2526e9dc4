"""Portfolios, money and the answer, against NumPy and SciPy."""

import html
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxscore as js
from tests.cli.test_series_commands import moments
from tests.price_files import DAYS, PRICES, RETURNS

_OTHER = 0.6 * RETURNS + 0.8 * np.roll(RETURNS, 150)
PANEL = pd.DataFrame(
    {"A": PRICES, "<b>": 50 * np.exp(np.r_[0, _OTHER].cumsum() / 100)}, pd.Index(DAYS, name="Date")
)
SIMPLE = 100 * PANEL.pct_change()[1:]
SHARES = np.array([1.3, -0.3])


@pytest.fixture(autouse=True)
def _files(run):
    PANEL.to_csv("wide.csv")
    PANEL.melt(var_name="Ticker", value_name="Close", ignore_index=False).to_csv("long.csv")
    (np.log(PANEL).diff()[1:]).to_csv("returns.csv")
    PANEL.assign(C=2 * PANEL.A).to_csv("twice.csv")


@pytest.mark.slow
def test_a_portfolios_risk_follows_from_the_joint_forecast(run):
    options = "--weights 1.3,-0.3 --position 2e6"
    result = run(f"fit wide.csv {options} --save fit.npz --report page.html --json").json
    joint = js.load("fit.npz").forecast_next(SIMPLE)
    mean, covariance = np.asarray(joint.mean()), np.asarray(joint.covariance())
    std, z = np.sqrt(SHARES @ covariance @ SHARES), stats.norm.ppf(0.01)
    var, shortfall = -SHARES @ mean + std * np.array([-z, stats.norm.pdf(z) / 0.01])
    assert result["name"] == "DCC-GARCH(1,1) with normal errors"
    assert result["next_day"]["0.01"] == pytest.approx(
        {"value_at_risk": var, "expected_shortfall": shortfall}
        | {"value_at_risk_money": 2e4 * var, "expected_shortfall_money": 2e4 * shortfall}
    )
    parts = [each["value_at_risk_money"] for each in result["contributions"]["0.01"].values()]
    assert parts == pytest.approx(-2e4 * SHARES * (mean + z * covariance @ SHARES / std))

    page = Path("page.html").read_text(encoding="utf-8")
    opening = html.unescape(page[: page.index("<table")])
    assert "<b>" not in page
    for shown in (f"{2e4 * var:,.0f}", f"{2e4 * shortfall:,.0f}", result["backtest"]["verdict"]):
        assert shown in opening
    assert all(day in opening for day in result["backtest"]["breach_days"])

    # Named in another order, and in another layout, they are the same assets.
    line = "forecast fit.npz long.csv --weights <b>=-30%,a=130% --position 2e6 --quantiles 0.01"
    frame = pd.read_csv(io.StringIO(run(line).out))
    assert frame["q0.01"].iloc[-1] == pytest.approx(-2e4 * var)
    np.testing.assert_allclose(frame.observed[:-1], 2e4 * SIMPLE @ SHARES)
    assert "Give their --weights" in run("forecast fit.npz wide.csv").err
    assert "has no asset 'C'" in run("forecast fit.npz twice.csv --weights C=1").err


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "wide.csv --column <b>,A --weights -0.3,1.3",
        "long.csv --ticker A --ticker <b> --weights 130%,-30%",
        "long.csv --weights A=-1.3,<b>=0.3 --position -1",
        "returns.csv --units log --weights 1.3,-0.3",
    ],
)
def test_every_way_to_name_a_portfolio_gives_its_returns(source, run):
    result = run(f"fit {source} --correlation none --json").json
    y = SIMPLE.to_numpy() @ SHARES
    mu, std = moments(result["coefficients"], y)
    assert result["log_likelihood"] == pytest.approx(stats.norm.logpdf(y, mu, std[:-1]).sum())


@pytest.mark.slow
def test_money_is_the_loss_in_value_and_not_in_its_logarithm(run):
    result = run("fit prices.csv --position 1e6 --json").json
    mu, std = moments(result["coefficients"])
    tomorrow = stats.norm(mu / 100, std[-1] / 100)
    edge = tomorrow.ppf(0.01)
    tail = integrate.quad(lambda r: -np.expm1(r) * tomorrow.pdf(r), -1, edge, epsabs=1e-14)[0]
    found = result["next_day"]["0.01"]
    assert found["value_at_risk_money"] == pytest.approx(-1e6 * np.expm1(edge))
    assert found["expected_shortfall_money"] == pytest.approx(1e6 * tail / 0.01)


def test_a_short_position_loses_on_rises(run):
    result = run("fit prices.csv --position -1e6 --json").json
    mu, std = moments(result["coefficients"], -SIMPLE.A.to_numpy())
    expected = -1e4 * stats.norm.ppf(0.01, mu, std[-1])
    assert result["next_day"]["0.01"]["value_at_risk_money"] == pytest.approx(expected)


def test_the_answer_dates_the_breaches_and_counts_the_last_250_days(run):
    result = run("fit prices.csv --level 0.05 --json").json
    mu, std = moments(result["coefficients"])
    hits = stats.norm.ppf(0.05, mu, std[:-1]) > RETURNS
    light = result["backtest"]["traffic_light"]
    assert result["backtest"]["breach_days"] == [str(day) for day in np.array(DAYS[1:])[hits]]
    assert (light["cases"], light["breaches"]) == (250, hits[-250:].sum())
    assert light["probability"] == pytest.approx(stats.binom.cdf(light["breaches"], 250, 0.05))
    closing = run("fit prices.csv --level 0.05").out.split("\n\n")[-1]
    assert closing.startswith(f"Risk for the day after {DAYS[-1]}, by GARCH(1,1) with normal")
    assert re.search(r"5% Value-at-Risk: \d\.\d\d%", closing)


@pytest.mark.slow
def test_a_portfolio_is_backtested_jointly_and_on_its_own_return(run):
    options = "--model garch --dist normal --window 200 --refit-every 200 --level 0.05"
    result = run(f"compare wide.csv --weights 1.3,-0.3 {options} --region below:-1 --json").json
    assert list(result["models"]) == ["dcc-garch-normal/log", "garch-normal/log"]
    joint = js.backtest(js.DCC(), SIMPLE, window=200, refit_every=200).forecasts
    std = np.sqrt(SHARES @ np.asarray(joint.covariance()) @ SHARES)
    expected = -stats.norm.logpdf(SIMPLE[200:] @ SHARES, np.asarray(joint.mean()) @ SHARES, std)
    found = result["scores"]["everywhere"]["log_score"]["dcc-garch-normal/log"]["mean"]
    assert found == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit wide.csv --weights 0.5,0.3,0.2", "has 3 numbers, but there are 2 assets: 'A', '<b>'"),
        ("fit long.csv --weights A=0.5,XOM=0.5", "no ticker or column 'XOM', only 'A', '<b>'"),
        ("fit long.csv --ticker XOM", "no ticker or column 'XOM'"),
        ("fit twice.csv --weights equal", "singular: the columns 'A', 'C' are duplicates"),
        ("compare twice.csv --weights equal --window 200", "'A', 'C' are duplicates"),
        ("fit wide.csv --weights 60,40", "Write 0.6 or 60%"),
        ("fit wide.csv --weights A=1,0.5", "--weights must look like"),
        ("fit twice.csv --column A,C --weights A=1,<b>=1", "but the assets are 'A', 'C'"),
        ("fit returns.csv --weights equal", "Name it with --units"),
        ("fit prices.csv --units log", "was read as prices"),
        ("fit prices.csv --position nan", "an amount of money"),
        ("fit prices.csv --position -1 --save fit.npz", "is of a long position"),
        ("fit prices.csv --correlation dcc", "needs a portfolio"),
        ("fit wide.csv --weights equal --correlation dcc --dist skewt", "--dist normal or t"),
    ],
)
def test_faults_are_named(line, message, run):
    outcome = run(line)
    assert (outcome.code, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]
