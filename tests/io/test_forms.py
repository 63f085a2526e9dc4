"""One series, saved in every form, reads as the same numbers."""

import numpy as np
import pytest

from jaxscore.io import read_returns
from tests.price_files import DAYS, FORMS, RETURNS


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_returns_and_dates(form, tmp_path):
    path = tmp_path / "prices.csv"
    path.write_bytes(FORMS[form]())
    series = read_returns(path)
    np.testing.assert_array_equal(series.values, RETURNS)
    if series.dates is None:
        assert "without dates" in form
    else:
        np.testing.assert_array_equal(series.dates.astype("M8[D]"), np.array(DAYS[1:], "M8[D]"))
