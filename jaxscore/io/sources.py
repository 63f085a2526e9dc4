"""Splitting a text file or a workbook into numbered rows of text."""

import csv
import dataclasses
import io
import itertools
import re
import statistics
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxscore.io.column import ReadError, quote
from jaxscore.io.dates import SPREADSHEET_EPOCH
from jaxscore.io.encodings import detect_encoding
from jaxscore.io.layout import SAMPLE_ROWS, Row, is_value
from jaxscore.io.numbers import is_number
from jaxscore.io.vocabulary import is_missing

MAX_BYTES = 2 * 2**30
MAX_ROWS = 50_000_000

# A comma comes last, since it also turns up inside the numbers of files that use the others.
_DELIMITERS = "\t;|,"
# No line holds this, so it leaves a file of one column whole.
_NO_DELIMITER = "\x1f"


@dataclasses.dataclass(frozen=True)
class Source:
    """The rows of a file, and what had to be assumed to get them."""

    rows: Iterator[Row]
    #: None for a workbook or a single column.
    delimiter: str | None
    notes: tuple[str, ...] = ()
    #: The day that a date's serial number counts from.
    epoch: str = SPREADSHEET_EPOCH


def open_source(
    path: Path, encoding: str | None, delimiter: str | None, sheet: str | None
) -> Source:
    """Open a file according to its content, whatever its name."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ReadError(f"Cannot read {quote(str(path), 200)}: {error.strerror}.") from None
    _check_size(len(data))
    if data.startswith(b"PK\x03\x04"):
        return _open_workbook(data, sheet)
    if sheet is not None:
        raise ReadError("--sheet is for xlsx workbooks, and this file is not one.")
    return _open_text(data, encoding, delimiter)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ReadError(
            f"The file holds more than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Remove the rows or columns that you do not need."
        )


def _open_text(data: bytes, encoding: str | None, delimiter: str | None) -> Source:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise ReadError(f"The file has more than the limit of {MAX_ROWS:,} rows. Split it.")
    notes = []
    # A stray byte in a remark is no reason to refuse a file, and in a number it is reported.
    errors = "strict" if encoding else "replace"
    if encoding is None:
        encoding = "utf-8" if data.isascii() and b"\0" not in data else detect_encoding(data)
        if encoding is None:
            raise ReadError(
                "The file is neither text nor an xlsx workbook. Save it as CSV or xlsx, or name "
                "its --encoding."
            )
        if not encoding.startswith("utf"):
            notes.append(f"The text is not Unicode and was read as {encoding} (see --encoding).")
    lines = _decode_lines(data, encoding, errors)
    head = list(itertools.islice(lines, SAMPLE_ROWS))
    if head and head[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise ReadError("The file holds a web page, XML or JSON, not a table. Download it as CSV.")
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        delimiter, head[0] = delimiter or declared[1], ""
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter or _find_delimiter(head)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ReadError(f"--delimiter must be one character or 'tab', not {quote(delimiter)}.")
    # A quotation mark in a comment must not open a cell.
    head = ["" if line.startswith("# ") and delimiter not in line else line for line in head]
    rows = _split(itertools.chain(head, lines), delimiter)
    return Source(rows, None if delimiter == _NO_DELIMITER else delimiter, tuple(notes))


def _decode_lines(data: bytes, encoding: str, errors: str) -> Iterator[str]:
    try:
        yield from io.TextIOWrapper(io.BytesIO(data), encoding, errors)
    except LookupError:
        raise ReadError(f"--encoding {quote(encoding)} is not a known encoding.") from None
    except UnicodeError:
        raise ReadError(f"The file is not valid {encoding}. Name another --encoding.") from None


def _find_delimiter(head: list[str]) -> str:
    """The first delimiter that splits most of the lines that hold digits."""
    lines = [line.strip("\n") for line in head if not line.startswith("#") and line.strip()]
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    if not body:
        return ","

    def splits(delimiter: str) -> bool:
        rows = [cells for line in body for _, cells in _split([line], delimiter)]
        widths = [len(cells) if any(map(is_value, cells)) else 0 for cells in rows]
        return statistics.median_high(widths or [0]) > 1

    # One name above lines such as 1,5 or 1,234.5 heads one column, not two.
    names = [line for line in lines if not (is_number(line.strip()) or is_missing(line.strip()))]
    one_name = names and not any(mark in names[-1] for mark in _DELIMITERS)
    if one_name and set(names).isdisjoint(body):
        return _NO_DELIMITER
    return next(filter(splits, _DELIMITERS + " "), ",")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A cell may hold line breaks, but not what look like further rows.
            if reader.line_num > number and any(
                re.search(rf"\n[^\n]*\d{re.escape(delimiter)}\S|\n[\d.,-]+\n", cell)
                for cell in cells
            ):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise ReadError(
            f"Row {number} has a quotation mark that is not closed, or a cell that is far too "
            "long. Correct the row."
        ) from None


def _open_workbook(data: bytes, sheet: str | None) -> Source:
    from jaxscore.io.workbooks import read_sheet  # openpyxl is slow to import.

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        rows, epoch, notes = read_sheet(data, sheet)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of its many parsers through.
        raise ReadError(
            "The file is a zip archive but not a readable xlsx workbook. Unpack it, or save it "
            "again as CSV or xlsx."
        ) from error
    return Source(rows, None, notes, epoch)
