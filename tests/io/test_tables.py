"""Long tables, second tables, and values that belie their column's name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore.io import ReadError, read_returns, read_table
from tests.price_files import DAYS, PRICES, RETURNS, text


@pytest.mark.parametrize("by_date", [True, False])
@pytest.mark.parametrize(
    ("name", "tickers"),
    [("Ticker", ["IBM", "GM"]), ("Firm", ["a", "b"]), ("PERMNO", [10107, 14593])],
)
def test_a_long_table_is_refused_until_a_ticker_is_picked(name, tickers, by_date, save):
    rows = [
        f"{day},{ticker},{price}"
        for ticker, prices in zip(tickers, [PRICES, PRICES[::-1]], strict=True)
        for day, price in zip(DAYS, prices, strict=True)
    ]
    path = save("\n".join([f"Date,{name},Close", *(sorted(rows) if by_date else rows)]))
    with pytest.raises(ReadError, match=f"--where '{name}=") as refusal:
        read_returns(path)
    assert "--duplicates" not in str(refusal.value)
    assert_array_equal(read_returns(path, where={name.lower(): tickers[0]}).values, RETURNS)
    assert_array_equal(read_returns(path, where={name: tickers[1]}).values, -RETURNS[::-1])
    assert len(read_table(path, where={name: tickers}).rows) == len(rows)
    with pytest.raises(ReadError, match=f"No row has 'X'.*'{tickers[0]}'"):
        read_returns(path, where={name: "X"})


def test_tickers_are_noticed_where_no_date_repeats(save):
    with pytest.raises(ReadError, match="--where 'Symbol=A'"):
        read_returns(save("Symbol,Close / A,1 / B,3 / A,2 / B,4"))
    with pytest.raises(ReadError, match="--where 'Country=A'"):
        read_returns(save("Year,Country,GDP / 2020,A,1 / 2020,B,3 / 2021,A,2 / 2021,B,4"))
    renamed = save(text("Date,Symbol,Close", lambda d, p: f"{d},{'AB'[d.year - 1999]},{p}"))
    with pytest.warns(js.InputWarning, match="several series"):
        assert_array_equal(read_returns(renamed).values, RETURNS)
    assert_array_equal(read_returns(renamed, where={"Symbol": ["A", "B"]}).values, RETURNS)


MONTHLY = ",A,B / 202001,1.0,0.1 / 202002,-2.0,0.2 / 202003,0.5,-0.1 / "


@pytest.mark.parametrize(
    "rest",
    [
        " / Annual / ,A,B / 2019,25.0,3.0",
        ",A,B / 2019,25.0,3.0",
        " / Equal weights / ,A,B / 202001,2.0,0.2 / 202002,-1.0,0.1",
        " / Firms / ,A,B,C / 202001,20,30,40",
        " / Statistic,Low,High / Range,-2.0,1.0",
    ],
)
def test_a_second_table_is_left_out(rest, save):
    series = read_returns(save(MONTHLY + rest), column="A")
    assert_array_equal(series.values, [1, -2, 0.5])
    assert_array_equal(series.dates, np.arange("2020-01", "2020-04", dtype="M8[M]"))
    assert "second table" in series.summary


@pytest.mark.parametrize("heading", [",A,B", " / Next page / ,A,B", " / "])
def test_a_further_page_is_read(heading, save):
    series = read_returns(save(f"{MONTHLY}{heading} / 202004,3.0,0.3"), column="A")
    assert_array_equal(series.values, [1, -2, 0.5, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Date,Close / 2024-01-01,100,5 / 2024-01-02,101,25", "Row 2 has 3 cells"),
        ("Key,Close / 1,1,100.5 / 2,1,101.5", "Row 2 has 3 cells"),
        ("Date Close / 2024-01-01 09:30 100 / 2024-01-02 09:30 101", "Row 2 has 3 cells"),
        (
            "Date,Close,Adj Close / 2024-01-01,7,5 / 2024-01-02,8,5 / 2024-01-03,6,5",
            "does not move",
        ),
        (
            "Date,Price,Value / 2024-01-01,1,5 / 2024-01-02,1,6 / 2024-01-03,1,7",
            "'Value'.*--column",
        ),
        ("Price,Days to close / 100,9 / 110,8 / 121,7", "'Price'.*--column"),
        ("Date,Close / 2024-01-01,1 / 2024-01-02,2 / Date,Open / 2024-01-03,3", "Row 4.*second"),
        ("Vol,Close / 5,1 / 7,2 / Other stock / Vol,Close / 6,3", "Row 4.*second table"),
        ("Date,Close / 2024-01-01,1 /  / Easter,shut / 2024-01-03,3", "Row 4.*'shut'"),
        ("Date,Close,Expiry / 2024-01-01,1,2024-05-03 / 2024-01-0x,2,2024-05-02", "'2024-01-0x'"),
        ("Month,Day,Close / 12,31,100 / 1,1,110 / 1,2,121", "'Month' looks like time"),
        ("Ticker,2024-01-01,2024-01-02 / A,1.5,2.5 / B,3.5,4.5 / C,5.5,6.5", "Transpose"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(content, message, save):
    with pytest.raises(ReadError, match=message):
        read_returns(save(content))


@pytest.mark.parametrize("count", [5, 400])
@pytest.mark.parametrize("index", [0, 2, -1])
@pytest.mark.parametrize(
    ("name", "values", "slip"),
    [("RET", RETURNS / 100, -66), ("Close", PRICES, 99999), ("Close", PRICES, 10.5)],
)
def test_a_code_or_a_slip_is_kept_and_its_row_is_named(name, values, slip, index, count, save):
    values = list(values[:count])
    values[index] = slip
    path = save("\n".join(map(str, [name, *values])))
    with pytest.warns(js.InputWarning, match=f"Row {index % count + 2}, .*--missing={slip}"):
        assert read_returns(path).dropped == 0
    assert read_returns(path, missing=[str(slip)]).dropped == 1


def test_a_split_is_warned_of_and_a_crash_is_not(save):
    def halved(factor):
        return save(text(row=lambda d, p: f"{d},{p * (factor if d.year > 1999 else 1)}"))

    with pytest.warns(js.InputWarning, match="Row 262.*split"):
        read_returns(halved(1 / 3))
    assert_allclose(read_returns(halved(0.78)).values.min(), -25, atol=4)


def test_gross_returns_do_not_pass_for_prices(save):
    path = save("\n".join(map(str, ["x", *(1 + RETURNS / 100)])))
    with pytest.warns(js.InputWarning, match="jumps about"):
        read_returns(path)
    assert read_returns(path, kind="prices").kind == "prices"
