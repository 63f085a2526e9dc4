"""Whatever looks like time orders the rows, or has the file refused by name."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore.io import ReadError, read_returns, read_table
from tests.price_files import PRICES, RETURNS

DAYS = pd.bdate_range("2023-11-20", periods=60)
HOURS = pd.date_range("2024-01-30 09:00", periods=60, freq="h")
MINUTES = pd.date_range("2024-01-30 09:30", periods=60, freq="min")
WEEKS = pd.date_range("2023-11-20", periods=60, freq="W-MON")
MONTHS = pd.date_range("1998-04-01", periods=60, freq="MS")
QUARTERS = pd.date_range("1995-01-01", periods=60, freq="QS")
YEARS = pd.date_range("1960-01-01", periods=60, freq="YS")
RISE = 100 * np.log(1.1)


def unix(scale):
    return lambda t: int(t.timestamp()) * scale


def serial(t):
    return (t - datetime.datetime(1899, 12, 30)).days


def table(header, times, write, step):
    """`write` is a function of a time or a format of one, for the cells before the price."""
    cells = [write(t) if callable(write) else t.strftime(write) for t in times]
    rows = [f"{cell},{price}" for cell, price in zip(cells, PRICES, strict=False)]
    return "\n".join([f"{header},Close", *rows[::step]])


DATED = [
    *[("timestamp", DAYS, unix(10**power)) for power in (0, 3, 6, 9)],
    *[(name, HOURS, unix(1000)) for name in ("ts", "t", "CloseTime", "start", "")],
    *[(name, DAYS, serial) for name in ("", "Date (local)", "dt")],
    *[("Date", DAYS, form) for form in ("%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%Y-%j")],
    ("Date", DAYS, lambda t: int(f"{t:%d%m%Y}")),
    ("Date", DAYS, "%Y%m%d.0"),
    ("", DAYS, "%d%m%Y"),
    ("Ticker,DateKey", DAYS, "X,%Y%m%d"),
    ("Ticker,Session", DAYS, "X,%Y%m%d"),
    *[("Month", MONTHS, form) for form in ("%b-%y", "%b %y", "%y-%b", "%B '%y", "%Y%m")],
    ("", MONTHS, "%Y%m"),
    ("Contract", MONTHS, "%b-%y"),
    ("Week", WEEKS, "%G-W%V"),
    ("Period", QUARTERS, lambda t: f"Q{t.quarter} {t.year}"),
    ("Period", QUARTERS, lambda t: f"{t.quarter}Q{t:%y}"),
    *[(name, YEARS, "%Y") for name in ("Year", "Date", "Jahr", "")],
    ("Year,Month,Day", DAYS, lambda t: f"{t.year},{t.month},{t.day}"),
    ("Day,Month,Year", DAYS, "%d,%b,%Y"),
    ("yy,mm,dd", DAYS, "%y,%m,%d"),
    ("y,m,d", DAYS, "%Y,%m,%d"),
    (",,", DAYS, "%Y,%m,%d"),
    ("Year,DOY", DAYS, "%Y,%j"),
    ("Year,Month", MONTHS, "%Y,%B"),
    ("Year,Week", WEEKS, "%G,%V"),
    ("Year,Quarter", QUARTERS, lambda t: f"{t.year},Q{t.quarter}"),
    ("Year,Month,Day,Hour", HOURS, "%Y,%m,%d,%H"),
    ("Date,Hour", HOURS, "%Y-%m-%d,%H"),
    ("Date,Hour,Minute", MINUTES, "%Y-%m-%d,%H,%M"),
    ("<DATE>,<TIME>", MINUTES, "%Y%m%d,%H%M%S"),
    ("Date,Time", MINUTES, "%Y%m%d,%H%M"),
    ("Date,", MINUTES, "%Y.%m.%d,%H:%M"),
    ("Date,Time", HOURS, "%d%m%Y,%H:%M"),
    ("Date", HOURS, "%a %b %d %H:%M:%S EST %Y"),
    ("Date", HOURS, "%Y-%m-%d %H:%M:%S America/New_York"),
    ("Date", HOURS, "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)"),
    # Of two columns, the finer one that can be read.
    ("unix,date", DAYS, lambda t: f"{unix(1000 if t.year < 2024 else 1)(t)},{t:%Y-%m-%d}"),
    ("Month,Date", DAYS, "%Y-%m,%Y-%m-%d"),
    ("Year,Date", DAYS, "%Y,%Y-%m-%d"),
    ("Year,Date", YEARS + pd.Timedelta(days=364), "%Y,%Y-%m-%d"),
    ("Date,Timestamp", HOURS, lambda t: f"{t:%Y-%m-%d},{unix(1)(t)}"),
    ("Ex Date,Date", DAYS, lambda t: f"{t.date() if t.day == 15 else ''},{t.date()}"),
    ("Date,Open,Settle Date", DAYS, lambda t: f"{t.date()},1,{t.date() + datetime.timedelta(2)}"),
]


@pytest.mark.slow_but_first
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("header", "times", "write"), DATED, ids=[each[0] for each in DATED])
def test_dates_are_read_whichever_way_the_rows_run(header, times, write, step, save):
    series = read_returns(save(table(header, times, write, step)))
    assert_array_equal(series.values, RETURNS[:59])
    assert_array_equal(series.dates, times[1:].to_numpy())


UNDATED = [
    *[(name, MINUTES, "%H:%M") for name in ("Time", "")],
    ("Time", MINUTES, "%I:%M %p"),
    *[(name, DAYS, lambda t: DAYS.get_loc(t) + 1) for name in ("Day", "t", "period")],
    ("time", MONTHS, lambda t: f"{t.year + (t.month - 1) / 12:.3f}"),
    ("Date", DAYS, lambda t: t.to_julian_date()),
    ("Date", DAYS, lambda t: t.toordinal() + 366),
    ("unix", DAYS, lambda t: unix(1000 if t.year > 2023 else 1)(t)),
    ("Week", WEEKS, lambda t: f"week {WEEKS.get_loc(t) + 1}"),
    ("File", DAYS, "%Y_%m_%d"),
    ("Year", DAYS, "%Y"),
    ("Year,Month", DAYS, "%Y,%m"),
    ("Contract", DAYS, "%b-%y"),
    ("Year,Time", MINUTES, "%Y,%H:%M"),
]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("header", "times", "write"), UNDATED, ids=[each[0] for each in UNDATED])
def test_other_times_order_the_rows(header, times, write, step, save):
    series = read_returns(save(table(header, times, write, step)))
    assert_array_equal(series.values, RETURNS[:59])
    assert series.dates is None
    assert "without dates" not in series.summary


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("header", "times", "write"),
    [
        ("Time", HOURS, "%H:%M"),
        ("Month", MONTHS, "%b"),
        ("Day", DAYS, "%a"),
        ("Year,Month", MONTHS, lambda t: f"{t.year + (t.month > 6)},{t.month}"),
        ("Date", MONTHS, "%d%m%Y"),
        ("Month,Day", DAYS, "%m,%d"),
    ],
)
def test_times_that_leave_a_doubt_order_the_rows_with_a_warning(header, times, write, step, save):
    with pytest.warns(js.InputWarning, match="--row-order|--date-order"):
        series = read_returns(save(table(header, times, write, step)))
    assert_array_equal(series.values, RETURNS[:59])


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("Date", "%b-%d"),
        ("Date", "%d/%m"),
        ("When", "%d_%m_%Y"),
        ("Stamp", "%d ม %m %Y"),
        ("Date", lambda t: f"{t:%d/%m/%Y}" if t.year < 2024 else f"{t:%m/%d/%Y}"),
        ("Date", lambda t: "soon" if t.day == 15 else t.date()),
    ],
)
def test_unreadable_times_are_named_and_the_advice_is_right(header, write, step, save):
    path = save(table(header, DAYS, write, step))
    with pytest.raises(ReadError, match=f"'{header}'") as refusal:
        read_returns(path)
    order = {1: "oldest-first", -1: "newest-first"}
    assert not re.search(["--date-column none", "--row-order newest"][step > 0], str(refusal.value))
    assert_array_equal(read_returns(path, row_order=order[step]).values, RETURNS[:59])


@pytest.mark.parametrize(
    "content",
    [
        "timestamp,close / 1735862400000000,121 / 1735776000000000,110 / 1735689600000000,100",
        "Date,Close / 26022024,121 / 23022024,110 / 22022024,100",
        "Month,Close / Jun-23,121 / May-23,110 / Apr-23,100",
        "x,Close / 202402,121 / 202401,110 / 202312,100",
        "x,Close / 1735862411.5,121 / 1735776007.25,110 / 1735689600.5,100",
        "Close,x / 121,20240226 / 110,20240223 / 100,20240222",
        "Year,Close / 2024,121 / 2023,110 / 2022,100",
    ],
)
def test_three_rows_are_enough(content, save):
    series = read_returns(save(content))
    assert_allclose(series.values, [RISE, RISE])
    assert series.dates[0] < series.dates[1]


@pytest.mark.parametrize(
    "content",
    [
        "Close,Volume / 100,1735862400 / 110,1735776000 / 121,1735689600",
        "Close,Float / 100,1735862400 / 110,1735862400 / 121,1735689600",
        "Day Volume,Close / 30000,100 / 25000,110 / 21000,121",
        "Time to expiry,Close / 3,100 / 2,110 / 1,121",
        "Gold,Close / 1950,100 / 1948,110 / 1945,121",
        ",Close / 2,100 / 1,110 / 0,121",
        "id,Close / 45003,100 / 45002,110 / 45001,121",
        "Time,Close / 16:00,100 / 16:00,110 / 16:00,121",
    ],
)
def test_other_numbers_are_not_taken_for_time(content, save):
    series = read_returns(save(content))
    assert_allclose(series.values, [RISE, RISE])
    assert "without dates, so taken as oldest first" in series.summary


@pytest.mark.parametrize(
    "header", ["Date,A,Date,B", "Date,A,Date.1,B", ",A,,B", "date_a,A,date_b,B", "A,Date,B,Date"]
)
def test_tables_side_by_side_have_their_own_dates(header, save):
    row = "{1},{0},{3},{2}" if header.startswith("A") else "{},{},{},{}"
    rows = [
        row.format("2024-01-01", 1, "2024-03-01", 121),
        row.format("2024-01-02", 2, "2024-02-01", 110),
        row.format("2024-01-03", 4, "2024-01-01", 100),
        row.format("2024-01-04", 8, "", ""),
    ]
    path = save("\n".join([header, *rows]))
    series = read_returns(path, column="B")
    assert_allclose(series.values, [RISE, RISE])
    assert_array_equal(series.dates, np.array(["2024-02-01", "2024-03-01"], "M8[us]"))
    assert_allclose(read_returns(path, column="A").values, [100 * np.log(2)] * 3)


@pytest.mark.parametrize("cells", [(1, 2, 3), ("#N/A",) * 3, ("AA", "A", "BB")])
@pytest.mark.parametrize("header", ["Date,A,Date,B", "Date,A,Date.1,B", ",A,,B"])
def test_a_table_beside_one_without_a_series_has_its_own_dates(header, cells, save):
    rows = "2024-1-1,{},2024-1-3,121 / 2024-1-2,{},2024-1-2,110 / 2024-1-3,{},2024-1-1,100"
    series = read_returns(save(f"{header} / {rows.format(*cells)}"), column="B")
    assert_allclose(series.values, [RISE, RISE])


def test_words_under_the_name_of_a_time_are_warned_of(save):
    with pytest.warns(js.InputWarning, match="'Period' looks like time"):
        assert_allclose(read_returns(save("Period,Close / before,100 / after,110")).values, [RISE])


def test_dates_that_could_be_either_columns_are_refused(save):
    path = save("Date,A,As of,Z / 2024-01-01,3,2024-01-02,110 / 2024-01-02,2,2024-01-01,100")
    with pytest.raises(ReadError, match=r"'Date' or in 'As of'.*--date-column"):
        read_returns(path, column="Z")
    assert_allclose(read_returns(path, column="Z", date_column="as of").values, [RISE])


@pytest.mark.parametrize(
    ("name", "form"), [("Hour", "%H"), ("", "%H:%M"), ("At", "%Y-%m-%d %H:%M")]
)
def test_one_row_a_date_can_be_kept_of_finer_rows(name, form, save):
    series = read_returns(
        save(table(f"Date,{name}", HOURS, f"%Y-%m-%d,{form}", 1)), duplicates="last"
    )
    assert_allclose(series.values, 100 * np.diff(np.log(np.take(PRICES, [14, 38, 59]))))


def test_ignoring_dates_that_run_the_other_way_is_warned_of(save):
    path = save("Date,Close / 2024-01-02,110 / 2024-01-01,100")
    with pytest.warns(js.InputWarning, match="run the other way"):
        assert_allclose(read_returns(path, date_column="none").values, [-RISE])


def test_a_table_gives_dates_in_parts_by_their_years(save):
    found = read_table(save("Month,Year,Rain / 12,2023,5 / 1,2024,7"))
    assert (found.date_column, found.numeric_columns) == ("Year", ("Rain",))
    assert_array_equal(found.dates("Year"), np.array(["2023-12", "2024-01"], "M8[us]"))
