"""`evaluate`, against SciPy and the definitions of the scores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

RNG = np.random.default_rng(0)
MEAN, STD = RNG.normal(size=400), RNG.uniform(0.5, 2, 400)
Y = RNG.normal(MEAN, STD)


def save(columns, rows=400):
    pd.DataFrame(columns)[:rows].to_csv("f.csv", index=False)


def test_parameters_are_found_by_name_and_a_fault_is_diagnosed(run):
    save({"Obs": Y, "Mean": MEAN, "SD": STD / 2})
    outcome = run("evaluate f.csv --json --report page.html")
    result = outcome.json
    assert result["scores"]["log_score"] == pytest.approx(
        -stats.norm.logpdf(Y, MEAN, STD / 2).mean()
    )
    assert [each["fault"] for each in result["calibration"]["findings"]] == ["too narrow"]
    assert "normal forecast with loc = 'Mean', scale = 'SD'" in outcome.err
    assert "too narrow" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("name", "factor"), [("scale", 1), ("std", np.sqrt(3 / 5))])
def test_the_scale_of_a_t_is_not_its_standard_deviation(name, factor, run):
    save({"rain": Y, "centre": MEAN, "spread": STD}, rows=5)
    result = run(
        f"evaluate f.csv --json --param df=5 --param loc=centre --param {name}=spread"
    ).json
    expected = -stats.t.logpdf(Y, 5, MEAN, factor * STD)[:5].mean()
    assert result["scores"]["log_score"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["q0.025", "q0.9"], ""),
        (["q025", "q90"], ""),
        (["2.5%", "90%"], ""),
        (["0.025", "0.9"], ""),
        (["lo", "hi"], "--quantiles 0.9=hi,0.025=lo"),
    ],
)
def test_true_quantiles_are_calibrated_however_few(names, options, run):
    low, high = stats.norm.ppf([[0.025], [0.9]], MEAN, STD)
    save({"y": Y, names[0]: low, names[1]: high})
    result = run(f"evaluate f.csv --json {options}").json
    pinball = np.mean(((low > Y) - 0.025) * (low - Y))
    assert result["quantiles"]["0.025"]["quantile_score"] == pytest.approx(pinball)
    assert result["calibration"]["calibrated"]


@pytest.mark.parametrize("options", ["", "--members fc.*", "--members fc.1,fc.2,fc.3"])
def test_members_with_missing_values(options, run):
    Path("f.csv").write_text("rain,fc.1,fc.2,fc.3\n2,0,1,4\n2,1,3,NA\nNA,1,2,3\n")
    outcome = run(f"evaluate f.csv --json {options}")
    expected = {"crps": (7 / 9 + 1 / 2) / 2, "fair_crps": (1 / 3 + 0) / 2}
    assert outcome.json["scores"] == pytest.approx(expected)
    assert "2 cases, 1 dropped" in outcome.err


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("y,a,b\n1,2,3", "", "--family (and --param), --quantiles or --members"),
        ("y,mean,sd,m1,m2\n1,2,3,4,5", "", "do not point to one forecast"),
        ("a,b,mean,sd\n5,2,3,4", "", "--observed"),
        ("y,mu,sigma,df\n1,2,3,4", "", "df, loc, scale; or df, loc, std"),
        ("y,loc,scale,shape\n1,2,3,4", "", "name its --family"),
        ("y,mean,sd\n1,2,3", "--param df=5 --family normal", "takes the parameters loc, scale"),
        ("y,q1,q2,q3\n1,2,3,4", "", "does not say which quantile"),
        ("y,q10,q90\n1,2,3\n1,3,2", "", "Row 3: the quantiles fall"),
        ("y,mean,sd\n1,2,3\n1,2,-3", "", "Row 3 has parameters"),
        ("y,mean,sd\nNA,2,3", "", "No row has both"),
        ("y,m1,m2\n1,2,3", "--members m* --family t", "only one of"),
    ],
)
def test_unclear_or_faulty_forecasts_are_refused(content, options, message, run):
    Path("f.csv").write_text(content)
    outcome = run(f"evaluate f.csv {options}")
    assert (outcome.code, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]
