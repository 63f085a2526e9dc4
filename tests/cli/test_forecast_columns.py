"""Which forecast the columns of a file are read as, by their names and their values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from jaxscore.cli.forecast_columns import read_forecasts
from jaxscore.io import read_table

RNG = np.random.default_rng(0)
MEAN = RNG.normal(size=(40, 1))
Y = RNG.normal(MEAN[:, 0])


def quantiles(levels):
    return stats.norm.ppf(levels, MEAN)


@pytest.fixture
def read(tmp_path):
    def read(names, values, quantiles=None, members=None):
        frame = pd.DataFrame(values, columns=names.split(";")).assign(y=Y[: len(values)])
        frame.to_csv(path := tmp_path / "f.csv", index=False)
        return read_forecasts(read_table(path), None, None, None, quantiles, members)

    return read


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        *[
            (";".join(form.format(x) for x in (10, 50, 90)), [0.1, 0.5, 0.9])
            for form in ("pred_q{}", "GPT4-q-{}", "p{}_wind", "loadP{}", "{}th percentile", "f {}%")
        ],
        *[
            (";".join(form.format(x) for x in (1, 5, 9)), [0.1, 0.5, 0.9])
            for form in ("pred_0.{}", "X0.{}", "q0_{}", "q0,{}", "quantile(0.{})", "q_0.{}_h1")
        ],
        ("lower_80;upper_80", [0.1, 0.9]),
        ("Lo 80;Hi 80;Lo 95;Hi 95", [0.1, 0.9, 0.025, 0.975]),
        ("M-lo-95;M-lo-80;M-median;M-hi-80;M-hi-95", [0.025, 0.1, 0.5, 0.9, 0.975]),
        ("80%_lower;80%_upper", [0.1, 0.9]),
        ("lower_2.5;upper_97.5", [0.025, 0.975]),
        ("q5;q50;q95", [0.05, 0.5, 0.95]),
        ("q1;q5;q10", [0.01, 0.05, 0.1]),
        ("q01;q05", [0.01, 0.05]),
        ("q025;q5;q95;q975", [0.025, 0.05, 0.95, 0.975]),
        ("q025;q25;q5;q75;q975", [0.025, 0.25, 0.5, 0.75, 0.975]),
        ("q05;q1;q5;q9;q95", [0.05, 0.1, 0.5, 0.9, 0.95]),
    ],
)
def test_levels_are_read_from_names(names, levels, read):
    forecast = read(names, quantiles(levels)).forecast()
    assert_allclose(forecast.levels, sorted(levels))
    assert_allclose(forecast.values, quantiles(sorted(levels)))


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        ("q025;q5;q975", [0.025, 0.5, 0.975]),
        ("q01;q05;q09", [0.1, 0.5, 0.9]),
        (";".join(f"q{i}" for i in range(1, 11)), np.arange(1, 11) / 11),
        ("pred_q1;pred_q2;pred_q3", [0.25, 0.5, 0.75]),
        ("pred10;pred50;pred90", [0.1, 0.5, 0.9]),
        ("fc1;fc2;fc3", [0.9, 0.5, 0.1]),
        ("lower_5;upper_5", [0.025, 0.975]),
        ("a_q10;a_q90;b_q10;b_q90", [0.1, 0.9, 0.2, 0.8]),
    ],
)
def test_unsure_levels_are_refused_until_they_are_given(names, levels, read):
    with pytest.raises(ValueError, match="--quantiles"):
        read(names, quantiles(levels))
    given = [f"{level}={name}" for level, name in zip(levels, names.split(";"), strict=True)]
    assert_allclose(read(names, quantiles(levels), given).forecast().levels, sorted(levels))


def test_a_pattern_picks_one_models_quantiles(read):
    values = quantiles([0.1, 0.9, 0.2, 0.8])
    cases = read("a-lo-80;a-hi-80;b-lo-60;b-hi-60", values, ["b-*"])
    assert_allclose(cases.forecast().levels, [0.2, 0.8])


def test_a_lone_digit_that_could_be_tenths_is_warned_of(read):
    with pytest.warns(js.InputWarning, match="0.05, 0.99 or at 0.5, 0.99"):
        assert_allclose(read("q5;q99", quantiles([0.05, 0.99])).forecast().levels, [0.05, 0.99])


@pytest.mark.parametrize("names", ["m1;m2;m3", "fc_p1;fc_p2;fc_p3", "run10;run50;run90"])
def test_members_are_in_no_order(names, read):
    assert read(names, RNG.normal(MEAN, size=(40, 3))).kind == "members"


def test_sorted_members_are_read_with_a_warning_unless_they_are_named(read):
    values = np.sort(RNG.normal(MEAN, size=(40, 3)))
    with pytest.warns(js.InputWarning, match="in order along each row"):
        assert read("member1;member2;member3", values).kind == "members"
    assert read("a1;a2;a3", values, members=["a*"]).kind == "members"


def test_features_are_not_members(read):
    with pytest.raises(ValueError, match="differ in size"):
        read("x0;x1;x2", RNG.normal([0, 100, 10], size=(40, 3)))


def test_intervals_beside_parameters_are_left_alone(read):
    values = np.column_stack([MEAN, np.ones(40), quantiles([0.1, 0.9])])
    assert read("mean;sd;lower_80;upper_80", values).kind == "parameters"


def test_a_code_among_members_is_named(read):
    values = RNG.normal(MEAN, size=(40, 3))
    values[7, 1] = 9999
    with pytest.warns(js.InputWarning, match="Row 9, column 'm2'"):
        read("m1;m2;m3", values)
