"""`fit`, `forecast` and `compare`, against a GARCH recursion and scores written in NumPy."""

import html
import io
import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxscore as js
from jaxscore.cli import figures
from tests.price_files import DAYS, FORMS, RETURNS, text


def moments(coefficients, y=RETURNS, trained_on=None):
    """The mean, and the standard deviation of each day of `y` and of the day after."""
    mu, omega, (alpha,), (beta,) = (coefficients[k] for k in ("mu", "omega", "alpha", "beta"))
    variances = [omega + (alpha + beta) * np.mean((y[:trained_on] - mu) ** 2)]
    for value in y:
        variances.append(omega + alpha * (value - mu) ** 2 + beta * variances[-1])
    return mu, np.sqrt(variances)


@pytest.mark.slow
def test_fit_reports_its_likelihood_and_the_next_days_risk(run):
    outcome = run("fit prices.csv --json")
    result = outcome.json
    mu, std = moments(result["coefficients"])
    assert (result["n"], result["converged"]) == (400, True)
    assert result["standard_errors"].keys() == {"mu", "omega", "alpha", "beta"}
    assert result["log_likelihood"] == pytest.approx(stats.norm.logpdf(RETURNS, mu, std[:-1]).sum())
    z = stats.norm.ppf(0.01)
    assert result["next_day"]["0.01"] == pytest.approx(
        {
            "value_at_risk": -mu - z * std[-1],
            "expected_shortfall": -mu + std[-1] * stats.norm.pdf(z) / 0.01,
        }
    )
    assert result["var_tests"]["0.01"]["breaches"] == np.sum(mu + z * std[:-1] > RETURNS)
    assert f"'Close' as prices, from {DAYS[0]} to {DAYS[-1]}" in outcome.err


def test_every_form_of_a_file_gives_identical_coefficients(run):
    expected = run("fit prices.csv --json").json["coefficients"]
    for form, content in FORMS.items():
        Path("form").write_bytes(content())
        assert run("fit form --json").json["coefficients"] == expected, form


@pytest.mark.slow
def test_a_weighted_score_trains_and_the_holdout_stays_unseen(run):
    # As many days are held out as the other tests fit, which reuses their compiled code.
    y = np.r_[RETURNS, 2 * RETURNS[::-1]]
    np.savetxt("long.csv", y)
    result = run("fit long.csv --holdout 400 --score censored --region below:q0.3 --json").json
    threshold = np.quantile(RETURNS, 0.3)

    def censored(coefficients):
        mu, std = moments(coefficients, y, trained_on=400)
        normal = stats.norm(mu, std[:-1])
        values = -np.where(y <= threshold, normal.logpdf(y), normal.logsf(threshold))
        return {"in_sample": values[:400].mean(), "holdout": values[400:].mean()}

    scores = result["scores"]["censored_likelihood"]
    assert (result["n"], result["calibration"]["size"]) == (400, 400)
    assert scores == pytest.approx(censored(result["coefficients"]))
    by_likelihood = run("fit prices.csv --json").json["coefficients"]
    assert scores["in_sample"] < censored(by_likelihood)["in_sample"]


@pytest.mark.slow
def test_adapt_corrects_a_fit_or_a_saved_one(run):
    result = run("fit prices.csv --adapt --save adapted.npz --json").json
    mu, std = moments(result["coefficients"])
    expected = js.calibration.adapt(js.Normal(mu, std), np.r_[RETURNS, np.nan]).quantile(0.01)
    assert result["next_day"]["0.01"]["value_at_risk"] == pytest.approx(-expected[-1])
    run("fit prices.csv --save plain.npz")
    for saved in ("adapted.npz", "plain.npz --adapt"):
        frame = pd.read_csv(io.StringIO(run(f"forecast {saved} prices.csv --quantiles 0.01").out))
        assert frame["q0.01"].to_numpy() == pytest.approx(np.asarray(expected))


@pytest.mark.slow
def test_the_network_fits_and_forecasts_in_any_units(run):
    result = run("fit prices.csv --model network --dist normal --save fit.npz --json").json
    assert result["coefficients"] == {}
    np.savetxt("fractions.csv", RETURNS / 100)
    outcome = run("forecast fit.npz fractions.csv --quantiles 0.01 --no-history")
    assert "Warning" not in outcome.err
    quantile = pd.read_csv(io.StringIO(outcome.out))["q0.01"].item()
    assert result["next_day"]["0.01"]["value_at_risk"] == pytest.approx(-100 * quantile)
    assert "network has no --p" in run("fit prices.csv --model network --p 2").err
    assert "garch has no --dist mixture" in run("fit prices.csv --dist mixture").err


@pytest.mark.slow
def test_a_saved_fit_forecasts_quantiles_that_evaluate_reads(run):
    coefficients = run("fit prices.csv --save fit.npz --json").json["coefficients"]
    mu, std = moments(coefficients)
    outcome = run("forecast fit.npz prices.csv --quantiles 0.05,0.95 --horizon 2")
    frame = pd.read_csv(io.StringIO(outcome.out))
    assert list(frame) == ["date", "horizon", "observed", "q0.05", "q0.95"]
    assert (frame.date[0], frame.horizon.iloc[-1]) == (str(DAYS[1]), 2)
    np.testing.assert_allclose(frame.observed[:400], RETURNS)
    np.testing.assert_allclose(frame["q0.05"][:401], stats.norm.ppf(0.05, mu, std))
    persistence = coefficients["alpha"][0] + coefficients["beta"][0]
    second = np.sqrt(coefficients["omega"] + persistence * std[-1] ** 2)
    assert frame["q0.95"].iloc[-1] == pytest.approx(stats.norm.ppf(0.95, mu, second), rel=0.03)

    run("forecast fit.npz prices.csv --quantiles 0.05,0.95 --output q.csv")
    hit_rate = run("evaluate q.csv --json").json["quantiles"]["0.05"]["hit_rate"]
    assert hit_rate == np.mean(frame["q0.05"][:400] >= RETURNS)

    np.savetxt("fractions.csv", RETURNS / 100)
    outcome = run("forecast fit.npz fractions.csv --quantiles 0.05,0.95 --no-history")
    assert "same units" in outcome.err
    assert len(outcome.out.splitlines()) == 2


@pytest.mark.slow
def test_compare_tests_the_models_in_each_region(run):
    y = np.r_[RETURNS, RETURNS[::-1]]
    np.savetxt("long.csv", y)
    result = run(
        "compare long.csv --model garch,riskmetrics --dist normal --score log --window 400 "
        "--refit-every 400 --region below:-1 --json --report page.html"
    ).json
    mu, std = moments(run("fit prices.csv --json").json["coefficients"], y, trained_on=400)
    smoothed = pd.Series(np.r_[np.mean(RETURNS**2), y**2]).ewm(alpha=0.06, adjust=False).mean()
    garch, riskmetrics = (
        -np.where(y[400:] <= -1, normal.logpdf(y[400:]), normal.logsf(-1))
        for normal in (stats.norm(mu, std[400:-1]), stats.norm(0, np.sqrt(smoothed[400:-1])))
    )
    entry = result["scores"]["below -1"]["censored_likelihood"]["garch-normal/log"]
    gap = garch - riskmetrics
    assert entry["mean"] == pytest.approx(garch.mean(), rel=1e-5)
    assert entry["diebold_mariano"]["riskmetrics-normal/log"]["statistic"] == pytest.approx(
        np.sqrt(400) * gap.mean() / gap.std(), rel=1e-3
    )
    breaches = np.sum(y[400:] < stats.norm.ppf(0.05, mu, std[400:-1]))
    assert result["var_tests"]["0.05"]["garch-normal/log"]["breaches"] == breaches
    scores = np.stack([garch, riskmetrics])
    in_set = js.compare.model_confidence_set(scores, key=jax.random.key(0)).pvalue
    assert entry["confidence_set"]["pvalue"] == pytest.approx(float(in_set[0]), abs=0.002)
    violations = np.maximum(1 - stats.norm.cdf(y[400:], mu, std[400:-1]) / 0.05, 0)
    u = 20 * (violations.mean() - 0.025) / np.sqrt(0.05 * (1 / 3 - 0.05 / 4))
    tests = result["backtests"]["0.05"]["garch-normal/log"]["tests"]
    assert tests["du_escanciano"]["statistic"] == pytest.approx(u, rel=1e-3)
    tomorrow = result["next_day"]["0.01"]["riskmetrics-normal/log"]["value_at_risk"]
    assert tomorrow == pytest.approx(-stats.norm.ppf(0.01) * np.sqrt(smoothed.iloc[-1]))
    assert Path("page.html").read_text(encoding="utf-8").count("<img") == 3


@pytest.mark.slow
def test_compare_adapts_from_the_first_day_out_of_sample(run):
    y = np.r_[RETURNS, RETURNS[::-1]]
    np.savetxt("long.csv", y)
    options = "--model garch --dist normal --score log --window 400 --refit-every 400"
    result = run(f"compare long.csv {options} --region below:-1 --adapt --json").json
    mu, std = moments(run("fit prices.csv --json").json["coefficients"], y, trained_on=400)
    expected = js.log_score(js.calibration.adapt(js.Normal(mu, std[400:-1]), y[400:]), y[400:])
    entry = result["scores"]["everywhere"]["log_score"]["garch-normal/log/adapted"]
    assert entry["mean"] == pytest.approx(float(expected.mean()), rel=1e-6)


@pytest.mark.slow
def test_the_report_is_self_contained_and_names_stay_text(run):
    name = "<b>[red]&amp;$x_$"
    Path("a&lt;b.csv").write_text(text(f"Date,{name}"))
    outcome = run("fit a&lt;b.csv --report page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert name in html.unescape(page)
    assert "Fit of a&lt;b.csv" in html.unescape(page)
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="([^"]*)', page))
    omega = re.search(r"omega +(\S+)", outcome.out)[1]
    assert f"<td>{omega}</td>" in page


def test_a_failed_report_leaves_the_old_one(run, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(figures, "var_paths", fail)
    Path("page.html").write_text("old")
    outcome = run("fit prices.csv --report page.html")
    assert (outcome.code, outcome.out, Path("page.html").read_text()) == (1, "", "old")
    assert {path.name for path in Path().iterdir()} == {"page.html", "prices.csv"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "Cannot read 'absent.csv'"),
        ("fit prices.csv --column Open", "no column 'Open'"),
        ("fit prices.csv --dist cauchy", "--dist must be one of normal, t"),
        ("fit prices.csv --region below", "--region must look like"),
        ("fit prices.csv --region between:1,-1", "lower threshold first"),
        ("fit prices.csv --score censored --region below:-50", "No training value is below -50"),
        ("fit prices.csv --level 0.99", "give 0.01"),
        ("fit prices.csv --holdout 400", "--holdout 400 must leave"),
        ("fit prices.csv --model riskmetrics --p 2", "has no --p"),
        ("fit prices.csv --save prices.csv", "already uses"),
        ("fit prices.csv --save a --report a", "already uses"),
        ("fit prices.csv --report nowhere/page.html", "no folder nowhere"),
        ("fit flat.csv --save fit.npz", "no variance"),
        ("compare prices.csv", "--window 500 must leave"),
        ("forecast prices.csv prices.csv", "not a saved jaxscore fit"),
        ("forecast fit.npz prices.csv --quantiles 5", "probabilities such as"),
        ("demo --output figure.txt", "--output must end in"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(line, message, run):
    Path("flat.csv").write_text(text(row="{d},5"))
    outcome = run(line)
    assert (outcome.code, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]
    assert {path.name for path in Path().iterdir()} == {"flat.csv", "prices.csv"}


def test_a_degenerate_fit_is_named_once_and_in_the_results(run):
    np.savetxt("halted.csv", np.r_[RETURNS[:350], np.zeros(50)])
    outcome = run("fit halted.csv --json")
    assert outcome.json["status"] == "COLLAPSED"
    assert outcome.err.count("Warning:") == 1
    assert "50 are zeros" in outcome.err


@pytest.mark.slow
def test_a_saved_fit_names_the_region_that_it_was_trained_on(run):
    assert run("fit prices.csv --score censored --region below:-0.5 --save fit.npz").code == 0
    assert "censored_likelihood below -0.5," in js.load("fit.npz").summary()
