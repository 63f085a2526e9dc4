"""A column of text, and the errors that point into it."""

import dataclasses
from collections.abc import Iterable

import numpy as np


class ReadError(ValueError):
    """A file cannot be read, or could be read in more than one way.

    The message names options as the command line spells them: `--date-order` is `date_order`.
    """


@dataclasses.dataclass(frozen=True)
class Column:
    """The cells of a column that are not missing, and the rows of the file they came from."""

    name: str
    cells: list[str]
    rows: np.ndarray

    def fault(self, index: int, problem: str) -> ReadError:
        """An error about one cell; `problem` continues a sentence that starts with its text."""
        return ReadError(
            f"Row {self.rows[index]}, column {quote(self.name)}: "
            f"{quote(self.cells[index])} {problem}"
        )


def quote(text: str, limit: int = 60) -> str:
    """Show text from a file on one line, with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Quote the first few `names`."""
    quoted = [quote(name) for name in names]
    return ", ".join(quoted[:limit]) + (", …" if len(quoted) > limit else "")


def check_choice(option: str, value: str | None, choices: Iterable[str]) -> None:
    """Refuse an option that is given but is none of its `choices`."""
    if value is not None and value not in choices:
        raise ReadError(f"{option} must be one of {listing(choices)}, not {quote(str(value))}.")
