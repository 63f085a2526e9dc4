"""Finding the encoding of a text file."""

import codecs
import contextlib
import re

import charset_normalizer

from jaxscore.io.column import ReadError
from jaxscore.io.vocabulary import count_headings

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "cp950"]
_CODE_PAGES += ["cp850", "mac_roman"]


def evident_encoding(data: bytes) -> str | None:
    """The Unicode encoding of `data`, or None if it is in a code page."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    # In UTF-16, every other byte of a digit or delimiter is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head:
        raise ReadError("The file is neither text nor an xlsx workbook. Save it as CSV or xlsx.")
    return "utf-8" if data.isascii() or _decode(data, "utf-8") else None


def guess_code_page(data: bytes) -> str:
    """The likeliest code page. It can change names and currency signs, but never a digit."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = b"\n".join(data[start : start + 65536].splitlines()[:20])
    texts = {page: text for page in _CODE_PAGES if (text := _decode(sample, page))}
    # A header is too short for statistics, so known column names count for more.
    known = {page: count_headings(text) for page, text in texts.items()}
    pages = [page for page in texts if known[page] == max(known.values())]
    # Western text has its accented letters apart; in other scripts whole words are not ASCII.
    if pages[0] == "cp1252" and not re.search(rb"[\x80-\xff]{3}", sample):
        return pages[0]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _decode(data: bytes, encoding: str) -> str | None:
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode(encoding)
    return None
