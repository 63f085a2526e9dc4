"""Finding the encoding of a text file."""

import io
import re

_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "cp950"),
    *("cp850", "mac_roman"),
)


def detect_encoding(data: bytes) -> str | None:
    """The likeliest encoding, or None if `data` is not text. No code page changes a digit."""
    import chardet  # Slow to import, and most files are ASCII.

    return chardet.detect(
        _words(data),
        include_encodings=_ENCODINGS,
        empty_input_encoding="cp1252",
        compat_names=False,
    )["encoding"]


def _words(data: bytes) -> bytes:
    """The distinct words that are not ASCII. Digits would drown them; a lone £ tells nothing."""
    if b"\0" in data[:4096]:  # Wide characters cannot be cut at single bytes.
        return data
    lines = (line for line in io.BytesIO(data) if not line.isascii())
    words = (word for line in lines for word in re.findall(rb"[@-~\x80-\xff]{2,}", line))
    return b"".join(dict.fromkeys(word + b" " for word in words if not word.isascii()))
