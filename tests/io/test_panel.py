"""Several assets of one file, against pandas."""

import numpy as np
import pandas as pd
import pytest

import jaxscore as js
from jaxscore.io.panel import read_asset, read_panel
from jaxscore.io.returns import Reading

DAYS = pd.bdate_range("2024-01-01", periods=30, name="Date")
PRICES = pd.DataFrame(
    100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (30, 3)).cumsum(0)).round(4),
    DAYS,
    ["IBM", "GM", "KO"],
)
PRICES.iloc[:3, 1] = PRICES.iloc[10, 0] = np.nan
LONG = PRICES.melt(var_name="Ticker", value_name="Close", ignore_index=False).dropna()


def yfinance():
    fields = {"Close": PRICES, "High": PRICES + 1, "Volume": 0 * PRICES + 7}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"]).to_csv()


def side_by_side():
    own = [PRICES[name].dropna()[::step].reset_index() for name, step in (("IBM", 1), ("GM", -1))]
    return pd.concat(own, axis=1).to_csv(index=False)


FORMS = {
    "wide": PRICES.to_csv,
    "newest first": lambda: PRICES[::-1].to_csv(sep=";", decimal=","),
    "long": LONG.to_csv,
    "long, shuffled": LONG.assign(Open=1.5).sample(frac=1, random_state=0).to_csv,
    "yfinance": yfinance,
    "side by side": side_by_side,
}


@pytest.fixture
def table(tmp_path):
    def table(content):
        (tmp_path / "f.csv").write_text(content)
        return js.io.read_table(tmp_path / "f.csv")

    return table


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_days_that_all_assets_have(form, table):
    read, expected = table(FORMS[form]()), PRICES[["GM", "IBM"]].dropna()
    panel = read_panel(read, ["gm", "IBM"], None, Reading())
    assert (panel.names, panel.kind, panel.dropped) == (["GM", "IBM"], "prices", 4)
    np.testing.assert_allclose(panel.values, expected)
    np.testing.assert_array_equal(panel.dates, expected.index)
    np.testing.assert_allclose(read_asset(read, "GM", None, Reading()).values, PRICES.GM.dropna())


@pytest.mark.parametrize("form", ["wide", "long", "yfinance"])
def test_without_names_all_assets_are_read(form, table):
    assert read_panel(table(FORMS[form]()), [], None, Reading()).names == ["IBM", "GM", "KO"]


def test_another_field_can_be_read_for_each_ticker(table):
    panel = read_panel(table(yfinance()), ["KO", "IBM"], "High", Reading())
    np.testing.assert_allclose(panel.values, PRICES[["KO", "IBM"]].dropna() + 1)


def test_an_asset_that_ends_early_is_named(table):
    early = PRICES.assign(KO=PRICES.KO[:20])
    with pytest.warns(js.InputWarning, match="'KO' ends on 2024-01-26"):
        read_panel(table(early.to_csv()), [], None, Reading())


@pytest.mark.parametrize(
    ("frame", "names", "message"),
    [
        (LONG, ["IBM", "XOM"], "no ticker or column 'XOM', only 'IBM', 'GM', 'KO'"),
        (LONG.assign(Ticker=["IBM.", *LONG.Ticker[1:]]), [], "Ticker 'IBM.': .* fewer than two"),
        (LONG.assign(Ticker=[*LONG.Ticker[:-1], "KO\0"]), [], "Ticker 'KO.+': .* fewer than two"),
        (PRICES, ["IBM", "ibm"], "comes twice"),
        (PRICES.assign(GM=PRICES.GM.diff()), [], "looks like prices, and 'GM' like returns"),
        (PRICES.assign(GM=PRICES.GM[:9], KO=PRICES.KO[9:]), [], "no two dates in common"),
        (PRICES.set_axis(["Open", "High", "Close"], axis=1), [], "Say which of the columns"),
    ],
)
def test_faults_are_named(frame, names, message, table):
    with pytest.raises(js.io.ReadError, match=message):
        read_panel(table(frame.to_csv()), names, None, Reading())
