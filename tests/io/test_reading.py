"""What the reader reports, what it refuses, and how options settle each refusal."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from jaxscore.io import ReadError, read_returns, read_table, sources
from tests.price_files import workbook


def dated(*cells, header="Date,Close", delimiter=","):
    rows = [f"2024-01-{day + 1:02}{delimiter}{cell}" for day, cell in enumerate(cells)]
    return "\n".join([header, *rows])


def returns_of(*prices):
    return 100 * np.log(np.divide(prices[1:], prices[:-1]))


SHEETS = {"A": [["Close"], [1], [3], [9]], "B": [["Close"], [1], [2], [4]]}

# Each file, the words that its error must hold, the options that settle it, and the result.
AMBIGUOUS = {
    "day or month first": (
        "Date,Close\n01/02/2024,1\n02/01/2024,2\n03/02/2024,4",
        "Row 2.*2024-02-01 or 2024-01-02.*--date-order",
        {"date_order": "dmy"},
        returns_of(2, 1, 4),
    ),
    "year first or last": (
        "Date,Close\n20/01/20,1\n21/01/21,2\n22/01/23,4",
        "Row 4.*--date-order ymd",
        {"date_order": "ymd"},
        returns_of(1, 2, 4),
    ),
    "mixed date orders": (
        "Date,Close\n13/01/2024,1\n14/01/2024,2\n01/15/2024,4",
        "Row 4.*--date-column none",
        {"date_column": "none"},
        returns_of(1, 2, 4),
    ),
    "impossible date": (
        dated(1, 2) + "\n2024-02-30,3",
        "Row 4.*'2024-02-30'",
        {"missing": ["2024-02-30"]},
        returns_of(1, 2),
    ),
    "unknown dates": (
        "Date,Close\nweek 2,1\nweek 1,2",
        "Row 2.*not a date",
        {"date_column": "none"},
        returns_of(1, 2),
    ),
    "several columns": (
        dated("1,5", "3,6", header="Date,IBM,GM"),
        "'IBM', 'GM'.*--column",
        {"column": "gm"},
        returns_of(5, 6),
    ),
    "several tickers": (
        dated("1,5", "3,6", header="Price,Close,Close\nTicker,A,B\nDate,,"),
        "'Close A', 'Close B'",
        {"column": "Close B"},
        returns_of(5, 6),
    ),
    "empty close": (
        dated(",5", ",6", header="Date,Close,Volume"),
        "'Close'.*--column",
        {"column": "Volume"},
        returns_of(5, 6),
    ),
    **{
        f"duplicate dates, {keep}": (
            "Date,Close\n2024-01-02,2\n2024-01-02,3\n2024-01-01,1",
            "Rows 2 and 3.*2024-01-02.*--duplicates",
            {"duplicates": keep},
            returns_of(1, price),
        )
        for keep, price in (("first", 2), ("last", 3))
    },
    "zero price": (dated(1, "0.00", 2), "Row 3.*--missing=0", {"missing": ["0"]}, returns_of(1, 2)),
    "returns named close": (dated(1, -2), "Row 3.*--kind", {"kind": "returns"}, [1, -2]),
    "positive percentages": (
        dated("5%", "6%", header="Date,Yield"),
        "never negative.*--kind",
        {"kind": "returns"},
        [5, 6],
    ),
    "vendor's missing code": (
        dated(1, -99.99, -2, header="Date,Mkt"),
        "Row 3.*--missing=-99.99",
        {"missing": ["-99.99"]},
        [1, -2],
    ),
    **{
        f"text in row {row}": (
            "\n".join(["Close", *["1", "2", "4"][: row - 2], "shut", *["1", "2", "4"][row - 2 :]]),
            f"Row {row}.*'shut'.*--missing",
            {"missing": ["shut"]},
            returns_of(1, 2, 4),
        )
        for row in (2, 3, 5)
    },
    "text beside the first date": (
        dated("shut", 1, 2, 4),
        "Row 2.*--missing",
        {"missing": "shut"},
        returns_of(1, 2, 4),
    ),
    "dot as mark or separator": (
        dated("998", "1.002", header="Date;Close", delimiter=";"),
        "Row 3.*--decimal",
        {"decimal": ","},
        returns_of(998, 1002),
    ),
    "comma as mark or separator": (
        dated(1, '"1,002"'),
        "Row 3.*--decimal",
        {"decimal": ","},
        returns_of(1, 1.002),
    ),
    "several sheets": (workbook(SHEETS), "'A', 'B'.*--sheet", {"sheet": "b"}, returns_of(1, 2, 4)),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(case, save):
    content, message, options, expected = AMBIGUOUS[case]
    with pytest.raises(ReadError, match=message):
        read_returns(save(content))
    np.testing.assert_allclose(read_returns(save(content), **options).values, expected)


def _zipped():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("prices.csv", dated(1, 2))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("Date,Close\n", {}, "no rows"),
        (b"\xd0\xcf\x11\xe0\0\0\0\0", {}, "neither text nor"),
        (_zipped(), {}, "zip archive"),
        ("<!DOCTYPE html><p>404</p>", {}, "web page"),
        (dated(998.5, 999.5, "1,000.5"), {}, "Row 4 has 3 cells"),
        (dated(1.5, 2.5, '"3,5"'), {}, "Row 4.*decimal mark"),
        (dated("$1", "€2"), {}, "Row 3.*unit"),
        (dated("1%", -0.02, header="Date,Return"), {}, "Row 3.*unit"),
        (dated(1, 2, "1e999"), {}, "Row 4.*too large"),
        (dated(1, 2, "1.2K"), {}, "Row 4.*not a number"),
        (dated("1,a", '2,"b', "3,c", '4,d"', header="Date,Close,Note"), {}, "Row 3.*quotation"),
        (dated(1, 2), {"column": "Open"}, "no column 'Open', only 'Date', 'Close'"),
        (dated(1, 2), {"encoding": "klingon"}, "not a known encoding"),
        (dated("1 €", "2 €"), {"encoding": "ascii"}, "not valid ascii"),
        (dated(1, 2), {"kind": "levels"}, "--kind must be"),
        (dated(1, 2), {"delimiter": ";;"}, "one character"),
        (dated(1, 2), {"sheet": "A"}, "xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_or_option_is_named(content, options, message, save):
    with pytest.raises(ReadError, match=message):
        read_returns(save(content), **options)


def test_limits_are_checked_before_anything_is_parsed(save, monkeypatch):
    path = save(dated(1, 2, 3))
    monkeypatch.setattr(sources, "MAX_ROWS", 2)
    with pytest.raises(ReadError, match="limit of 2 rows"):
        read_table(path)
    monkeypatch.setattr(sources, "MAX_BYTES", 10)
    with pytest.raises(ReadError, match=r"limit of .* GiB"):
        read_table(path)


def test_the_summary_states_every_guess(save):
    content = "Datum;Börse;Schluss\n2024-01-04;a;4\n2024-01-03;a;-\n2024-01-02;a;2\nQuelle: X"
    series = read_returns(save(content.encode("cp1252")))
    assert (series.column, series.kind, series.dropped) == ("Schluss", "prices", 1)
    for words in ("'Schluss' as prices", "2024-01-02 to 2024-01-04", "1 row dropped", "cp1252"):
        assert words in series.summary
    assert "newest first" in series.summary
    assert "footnotes, the first in row 5" in series.summary


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["-1.5%", "+2 %", "0"], [-1.5, 2, 0]),
        (["(1.5)", "$(2.5)", "−3", "4-", "-$5", "$-6"], [-1.5, -2.5, -3, -4, -5, -6]),
        (["1,23,456.5", "1,234", "１２"], [123456.5, 1234, 12]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
    ],
)
def test_spellings_of_numbers(cells, expected, save):
    table = read_table(save(dated(*cells, header="Date;x", delimiter=";")))
    np.testing.assert_array_equal(table.numbers("x"), expected)


def test_another_column_can_show_the_decimal_mark(save):
    table = read_table(save("a;b\n1.234;0,5\n2.345;1,5"))
    np.testing.assert_array_equal(table.numbers("a"), [1234, 2345])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Date,x\n31/12/68,1\n01/01/69,2", ["1968-12-31", "1969-01-01"]),
        ("Date,x\n202312,1\n202401,2", ["2023-12-01", "2024-01-01"]),
        ("Date,x\nDec 2023,1\n2024-01,2\n2024Q2,3", ["2023-12-01", "2024-01-01", "2024-04-01"]),
        (
            "Date,Time,x\n2024-01-02,12:05 AM,1\n2024-01-02,12:05 PM,2",
            ["2024-01-02T00:05", "2024-01-02T12:05"],
        ),
        (
            "t,x\n2023-10-29 02:30+02:00,1\n2023-10-29 02:00+01:00,2\n2023-10-29 02:30+01:00,3",
            ["2023-10-29T00:30", "2023-10-29T01:00", "2023-10-29T01:30"],
        ),
    ],
)
def test_spellings_of_dates(content, expected, save):
    table = read_table(save(content))
    np.testing.assert_array_equal(table.dates(table.date_column), np.array(expected, "M8[us]"))


def test_numbers_can_head_columns(save):
    table = read_table(save("0.1,0.9,y\n1,2,3\n4,5,6\n7,8,9"))
    assert table.names == ("0.1", "0.9", "y")
    np.testing.assert_array_equal(table.rows, [2, 3, 4])


def test_a_workbook_gives_percentages_as_it_shows_them(tmp_path):
    book = openpyxl.Workbook()
    for row, value in enumerate(["Change", 0.0107, -0.0029], start=1):
        book.active.cell(row, 1, value).number_format = "0.00%"
    book.save(path := tmp_path / "book.xlsx")
    np.testing.assert_array_equal(read_returns(path).values, [1.07, -0.29])


def test_plain_text_needs_no_slow_import(save):
    code = f"""
import sys, jaxscore.io
jaxscore.io.read_returns({str(save(dated(1, 2)))!r})
assert not {{"jax", "openpyxl", "chardet"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
