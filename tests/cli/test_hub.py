"""`evaluate` on forecast hubs' tables, against the definitions written forecast by forecast."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxscore as js

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
RNG = np.random.default_rng(0)
OUTCOMES = {(place, week): RNG.poisson(20) for place in ("NA", "01") for week in range(8)}
# Whole numbers make outcomes tie with quantiles. Model c skips the later weeks.
TABLE = pd.DataFrame(
    {"model": model, "place": place, "week": week, "observed": y}
    | {"quantile_level": level, "predicted": value}
    for model, spread, weeks in (("a", 4, 8), ("b", 1, 8), ("c", 9, 5))
    for (place, week), y in OUTCOMES.items()
    if week < weeks
    for level, value in zip(
        LEVELS, stats.norm.ppf(LEVELS, RNG.normal(20, 2), spread).round(), strict=True
    )
)


@pytest.fixture
def evaluate(run):
    def evaluate(table, options=""):
        table.to_csv("hub.csv", index=False)
        return run(f"evaluate hub.csv --json {options}")

    return evaluate


def by_group(outcome):
    return {",".join(each.pop("group").values()): each for each in outcome.json["groups"]}


def wis(rows):
    error = rows.predicted - rows.observed
    return 2 * np.maximum((1 - rows.quantile_level) * error, -rows.quantile_level * error).mean()


def test_each_score_follows_its_definition(evaluate):
    found = by_group(evaluate(TABLE.sample(frac=1, random_state=0)))
    for model, rows in TABLE.groupby("model"):
        q, y = rows.predicted.to_numpy().reshape(-1, 5), rows.observed.to_numpy()[::5, None]
        lower, median, upper = q[:, :2], q[:, 2:3], q[:, :2:-1]
        too_high = 1 - 2 * np.where(q <= y, LEVELS, 0).max(1, keepdims=True)
        too_low = 1 - 2 * np.where(q >= y, LEVELS, 1).min(1, keepdims=True)
        expected = {
            "n": len(y),
            "wis": js.weighted_interval_score(js.Quantiles(LEVELS, q), y[:, 0], alpha=[0.1, 0.5]),
            "dispersion": (upper - lower) @ LEVELS[:2] / 2.5,
            "overprediction": np.c_[lower - y, (median - y) / 2].clip(0).sum(1) / 2.5,
            "underprediction": np.c_[y - upper, (y - median) / 2].clip(0).sum(1) / 2.5,
            "bias": too_high * (y < median) + too_low * (y > median),
            "ae_median": abs(y - median),
        }
        for name, values in expected.items():
            assert found[model][name] == pytest.approx(float(np.mean(values))), name
        covered = ((lower <= y) & (y <= upper)).mean(0)
        assert found[model]["coverage"] == pytest.approx({"0.9": covered[0], "0.5": covered[1]})


def test_relative_skill_uses_the_forecasts_that_each_pair_shares(evaluate):
    found = by_group(evaluate(TABLE, "--by model,place --baseline b"))
    rows = TABLE[TABLE.place == "NA"]

    def ratio(one, other):
        shared = rows[rows.week < (5 if "c" in (one, other) else 8)]
        return wis(shared[shared.model == one]) / wis(shared[shared.model == other])

    skill = {one: stats.gmean([ratio(one, other) for other in "abc"]) for one in "abc"}
    for model in "abc":
        assert found[f"NA,{model}"]["relative_skill"] == pytest.approx(skill[model])
        scaled = found[f"NA,{model}"]["scaled_relative_skill"]
        assert scaled == pytest.approx(skill[model] / skill["b"])
    assert found["NA,a"]["wis_ratios"] == pytest.approx({k: ratio("a", k) for k in "bc"})


def test_groups_need_not_be_models(evaluate):
    found = by_group(evaluate(TABLE, "--by place"))
    assert found["01"]["wis"] == pytest.approx(wis(TABLE[TABLE.place == "01"]))
    assert "relative_skill" not in found["01"]


def test_the_hubverse_keeps_other_outputs_beside_quantiles_and_outcomes_apart(evaluate):
    names = {"model": "model_id", "quantile_level": "output_type_id", "predicted": "value"}
    table = TABLE.rename(columns=names).assign(output_type="quantile", target="wk inc flu hosp")
    others = [("pmf", "large_increase"), ("cdf", 0.25), ("mean", "NA")]
    table = pd.concat(
        [table, *(table[:1].assign(output_type=a, output_type_id=b) for a, b in others)]
    )
    expected = by_group(evaluate(TABLE))
    assert by_group(evaluate(table)) == expected

    oracle = table[["place", "week", "target", "observed"]].drop_duplicates()
    oracle = oracle.rename(columns={"observed": "oracle_value"})
    table = table.drop(columns="observed")
    assert "--outcomes" in evaluate(table).err
    oracle.to_csv("oracle.csv", index=False)
    assert by_group(evaluate(table, "--outcomes oracle.csv")) == expected
    oracle.rename(columns={"week": "date"}).to_csv("oracle.csv", index=False)
    assert "a second outcome for the same 'place'" in evaluate(table, "--outcomes oracle.csv").err


def test_columns_that_say_nothing_of_the_target_do_not_keep_models_apart(evaluate):
    expected = by_group(evaluate(TABLE))
    extras = {"id": range(len(TABLE)), "team": TABLE.model.str.upper(), "scale": "natural"}
    assert by_group(evaluate(TABLE.assign(**extras))) == expected
    dated = TABLE.assign(sent=TABLE.model.map({"a": "Sunday", "b": "Monday", "c": "Monday"}))
    outcome = evaluate(dated)
    assert "'a' shares no forecast" in outcome.err
    assert by_group(outcome)["a"]["relative_skill"] is None
    assert by_group(evaluate(dated, "--unit place,week")) == expected
    renamed = TABLE.rename(columns={"model": "source"})
    assert by_group(evaluate(renamed, "--model-column source")) == expected


def test_forecasts_at_other_levels_are_compared_at_those_they_share(evaluate):
    is_inner = TABLE.quantile_level.between(0.2, 0.8)
    outcome = evaluate(TABLE[is_inner | (TABLE.model != "b")])
    found, (a, b) = by_group(outcome), (TABLE[is_inner & (TABLE.model == k)] for k in "ab")
    assert "have different levels (5 and 3)" in outcome.err
    assert found["a"]["wis"] == pytest.approx(wis(TABLE[TABLE.model == "a"]))
    assert found["b"]["wis"] == pytest.approx(wis(b))
    assert found["a"]["wis_ratios"]["b"] == pytest.approx(wis(a) / wis(b))
    assert list(found["b"]["coverage"]) == ["0.5"]


def test_a_missing_level_or_outcome_is_left_out_and_counted(evaluate):
    table = TABLE.astype({"observed": float})
    table.loc[4, "predicted"], table.loc[5:9, "observed"] = np.nan, np.nan
    outcome = evaluate(table)
    assert "41 forecasts, 1 dropped" in outcome.err
    assert "Row 2 gives the level 0.05, but its forecast lacks 0.95" in outcome.err
    expected = (wis(TABLE[1:4]) + 14 * wis(TABLE[10:80])) / 15
    assert by_group(outcome)["a"]["wis"] == pytest.approx(expected)


@pytest.mark.slow
def test_one_model_is_diagnosed_too(evaluate):
    rows = TABLE[TABLE.model == "b"]
    result = evaluate(TABLE, "--where model=b").json
    assert result["groups"][0]["wis"] == pytest.approx(wis(rows))
    assert result["calibration"]["size"] == result["n"] == 16
    pinball = wis(rows[rows.quantile_level == 0.25]) / 2
    assert result["quantiles"]["0.25"]["quantile_score"] == pytest.approx(pinball)


@pytest.mark.slow
def test_outcomes_can_tell_forecasts_apart(evaluate):
    rows = TABLE[TABLE.model == "b"].assign(observed=np.arange(80) // 5 + 12.5)
    result = evaluate(rows[["observed", "quantile_level", "predicted"]]).json
    assert (result["n"], result["groups"][0]["wis"]) == (16, pytest.approx(wis(rows)))


def changed(row, **cells):
    table = TABLE.copy()
    table.loc[row, list(cells)] = list(cells.values())
    return table


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pd.concat([TABLE, TABLE[3:4]]), "", "Row 212 gives a level of its forecast again, after"),
        (changed(7, predicted=-5), "", "Row 9: the quantiles fall"),
        (changed(7, observed=-5), "", "Rows 7 and 9 forecast the same thing"),
        (changed(slice(80, 84), observed=-5), "", "Rows 2 and 82 forecast the same thing"),
        (changed(7, quantile_level=50), "", "levels between 0 and 1"),
        (TABLE.assign(end=TABLE.quantile_level * 8), "", "name the others with --unit"),
        (TABLE.assign(observed=np.nan), "", "No row has both"),
        (TABLE[TABLE.quantile_level < 0.5], "", "No forecast has a median"),
        (TABLE, "--by country", "no column 'country'"),
        (TABLE, "--by quantile_level", "--by cannot take 'quantile_level'"),
        (TABLE, "--baseline d", "must be one of 'a', 'b', 'c'"),
        (TABLE, "--baseline a --by place", "needs a column of models"),
        (TABLE, "--region below:1", "--region needs one model"),
        (pd.DataFrame({"y": [1], "q05": [0], "q95": [2]}), "--by y", "one quantile level a row"),
    ],
)
def test_faults_are_named(table, options, message, evaluate):
    outcome = evaluate(table, options)
    assert (outcome.code, outcome.out) == (1, "")
    assert message in outcome.err.splitlines()[-1]


def test_names_stay_text_in_the_report(evaluate):
    name = r"<b>$\x_$"
    assert evaluate(TABLE.replace({"model": {"a": name}}), "--report page.html").code == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert name in html.unescape(page)
