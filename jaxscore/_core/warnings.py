"""Warnings about input that is probably a mistake, and about doubtful fits."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class InputWarning(UserWarning):
    """The input was accepted, but is probably a mistake. The message gives the remedy."""


class FitWarning(UserWarning):
    """A fit did not converge, or is degenerate. The message gives the reason and the remedy."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
