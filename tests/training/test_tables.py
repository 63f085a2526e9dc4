"""DataFrames as inputs: names, categories and gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from tests.data import sp500

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"size": RNG.normal(size=300), "age": RNG.uniform(0, 50, 300)})
Y = 2 * FRAME["size"] + RNG.normal(0, 0.3, 300)
LINEAR = js.MDN(1, hidden=())


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "fit"
    js.fit(LINEAR, Y, FRAME, steps=50).save(path)
    return js.load(path)


@pytest.mark.slow
def test_columns_are_matched_by_name(fit):
    expected = fit.forecast(FRAME.to_numpy()).mean()
    assert_array_equal(fit.forecast(FRAME[["age", "size"]]).mean(), expected)
    assert_array_equal(
        fit.forecast(FRAME.assign(note="text")[["note", "age", "size"]]).mean(), expected
    )


@pytest.mark.slow
def test_other_names_are_not_taken_silently(fit):
    with pytest.warns(js.InputWarning, match=r"\['age'\].*by position"):
        renamed = fit.forecast(FRAME.rename(columns={"age": "years"}))
    assert_array_equal(renamed.mean(), fit.forecast(FRAME).mean())
    with pytest.raises(ValueError, match=r"columns \['age'\], which are absent"):
        fit.forecast(FRAME[["size"]])


@pytest.mark.slow
def test_validation_columns_are_matched_too():
    fit = js.fit(LINEAR, Y, FRAME, validation=(Y, FRAME[["age", "size"]]), steps=50)
    assert_allclose(fit.validation_loss, fit.loss)


@pytest.mark.slow
def test_a_series_models_regressors_are_matched():
    fit, turned = js.fit(js.GARCH(), Y, FRAME), FRAME[["age", "size"]]
    expected = fit.forecast(Y, FRAME.to_numpy()).loc
    assert_array_equal(fit.forecast(Y, {"mean": turned}).loc, expected)
    assert_allclose(fit.forecast_next(Y[:-1], turned).loc, expected[-1])


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["category", "object", "string"])
def test_an_mdn_learns_categories_and_what_a_gap_means(dtype, tmp_path):
    colour, lacks_age = RNG.choice(["red", "green", "blue", None], 300), RNG.uniform(size=300) < 0.3
    frame = FRAME.assign(
        colour=pd.Series(colour, dtype=dtype), age=FRAME["age"].astype("Float64").mask(lacks_age)
    )
    y = Y + 3 * (colour == "green") - 2 * pd.isna(colour) + 4 * lacks_age
    js.fit(LINEAR, y, frame).save(tmp_path / "fit")
    new = pd.DataFrame(
        {"colour": ["red", "green", None, "blue"], "size": 0, "age": [9, 9, 9, None]}
    )
    assert_allclose(js.load(tmp_path / "fit").forecast(new).mean(), [0, 3, -2, 4], atol=0.2)


@pytest.mark.slow
def test_numbered_categories_are_no_numbers_and_a_new_one_is_named():
    group = pd.Series(RNG.integers(1, 4, 300), dtype="category", name="group")
    fit = js.fit(LINEAR, 3 * (group == 2) + RNG.normal(0, 0.1, 300), group)
    assert_allclose(fit.forecast([1, 2, 3]).mean(), [0, 3, 0], atol=0.1)
    with pytest.warns(js.InputWarning, match=r"'group' holds \[7\]"):
        assert_allclose(
            fit.forecast(pd.Series([7], name="group")).mean(), 3 * np.mean(group == 2), atol=0.1
        )


@pytest.mark.slow
def test_ordered_cases_keep_their_missing_inputs():
    frame, y = FRAME.assign(age=FRAME["age"].where(FRAME["age"] < 30)), Y.where(Y.index != 5)
    ordered, plain = (
        js.fit(LINEAR, y, frame, skip_missing=True, ordered=o, steps=50) for o in (True, False)
    )
    assert_allclose([ordered.loss, ordered.n], [plain.loss, 299])


def test_a_gap_in_a_column_that_had_none_stands_at_the_mean(fit):
    gap, mean = (fit.forecast([[1.0, age]]).mean() for age in (np.nan, FRAME["age"].mean()))
    assert_allclose(gap, mean)


@pytest.mark.slow
def test_a_dated_frame_holds_one_series_a_column_and_they_may_start_apart():
    y = pd.DataFrame(sp500()[:800].reshape(400, 2), pd.bdate_range("2020", periods=400), ["a", "b"])
    y.iloc[:100, 1] = np.nan
    weights = pd.DataFrame({"b": 1.0, "a": np.linspace(1, 2, 400)}, y.index)
    fits = js.fit_many(js.GARCH(), y, weights=weights, skip_missing=True)
    singles = js.fit(js.GARCH(), y["a"], weights=weights["a"]), js.fit(js.GARCH(), y["b"].dropna())
    assert_allclose(fits.loss, [single.loss for single in singles], rtol=1e-10)
    expected = [
        single.forecast_next(y[name].dropna()).scale
        for single, name in zip(singles, y, strict=True)
    ]
    assert_allclose(fits.forecast_next(y[["b", "a"]]).scale, expected, rtol=1e-5)
