"""What a workbook holds besides its values."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH

from jaxscore.io import ReadError, read_returns, read_table
from tests.price_files import DAYS, PRICES, RETURNS, workbook

ROWS = [["Date", "Close"], *zip(DAYS, PRICES, strict=True)]


def edited(edit, rows=ROWS):
    book = openpyxl.load_workbook(io.BytesIO(workbook({"Data": rows})))
    edit(book.active)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_empty_corners_add_no_cells(save):
    def style_corners(page):
        for row in [*range(1, 300), 1_048_576]:
            page.cell(row, 16_384).number_format = "0.00"

    path = save(edited(style_corners))
    assert read_table(path).names == ("Date", "Close")
    assert_array_equal(read_returns(path).values, RETURNS)


def test_a_far_note_adds_few_cells(save):
    path = save(edited(lambda page: page.cell(5, 16_384, "checked")))
    assert len(read_table(path).names) < 100
    assert_array_equal(read_returns(path).values, RETURNS)


def test_scattered_cells_are_refused(save):
    with pytest.raises(ReadError, match="scattered over 1,500 rows"):
        read_table(save(edited(lambda page: [page.cell(i, i, 1) for i in range(1, 1501)], [])))


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS[:5], [DAYS[4], "=B5"], *ROWS[6:]],
        [*ROWS[:5], ["=A5+1", 1000], *ROWS[6:]],
        [ROWS[0], *([day, "=1+1"] for day in DAYS)],
        [ROWS[0], *(["=TODAY()", price] for price in PRICES)],
        [["Date", "IBM"], *([day, "=1+1"] for day in DAYS)],
        [["Close"], [1], ["=A2"], [2], [3]],
        [["Close"], ["=1"], ["=2"]],
    ],
)
def test_formulas_without_values_are_named(rows, save):
    with pytest.raises(ReadError, match=r"formula.* no stored value"):
        read_returns(save(workbook({"Data": rows})))


@pytest.mark.parametrize("last", [["Total", "=SUM(B2:B9)"], [None, "=SUM(B2:B9)"]])
def test_formulas_outside_the_series_do_no_harm(last, save):
    rows = [[*ROWS[0], "Twice"], *([*row, "=2*B2"] for row in ROWS[1:]), last]
    assert_array_equal(read_returns(save(workbook({"Data": rows}))).values, RETURNS)


def test_a_formula_gives_its_stored_value(save):
    source = zipfile.ZipFile(io.BytesIO(workbook({"Data": [["x"], [1], ["=2"], ['=""'], [4]]})))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            content = source.read(name).replace(b"<f>2</f>", b"<f>2</f><v>2</v>")
            archive.writestr(name, content.replace(b'r="A4"', b'r="A4" t="str"'))
    assert_array_equal(read_table(save(buffer.getvalue())).numbers("x"), [1, 2, 4])


def test_serial_numbers_count_from_the_workbooks_epoch(save):
    rows = [ROWS[0], *([(day - datetime.date(1904, 1, 1)).days, p] for day, p in ROWS[1:])]
    path = save(edited(lambda page: setattr(page.parent, "epoch", MAC_EPOCH), rows))
    assert_array_equal(read_returns(path).dates, np.array(DAYS[1:], "M8[us]"))
