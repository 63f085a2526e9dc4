"""Refusing panels that have no correlation matrix of full rank."""

from collections.abc import Sequence

import numpy as np

from jaxscore._core.arrays import PyTree, take_rows
from jaxscore.models.base import Model


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise unless `y` of this shape holds several assets."""
    if len(shape) != 2 or shape[1] < 2:
        raise ValueError(
            f"`y` must be (days, assets) with at least two assets, but it has shape {shape}. For "
            "one series, fit a volatility model such as `js.GARCH()`."
        )


def _dependent_columns(y: np.ndarray) -> np.ndarray:
    """The columns that have a part in some combination with no variance."""
    variances, directions = np.linalg.eigh(np.corrcoef(y.astype(float), rowvar=False))
    is_flat = variances < max(1e-8, 100 * float(np.finfo(np.result_type(y, np.float32)).eps))
    return np.flatnonzero(np.linalg.norm(directions[:, is_flat], axis=1) > 1e-3)


def check_panel(margins: Model, y: np.ndarray, x: PyTree, names: Sequence[str] | None) -> None:
    """Raise if the panel is singular, or if `margins` cannot be fitted to one of its columns."""
    check_shape(y.shape)
    known, assets = ~np.isnan(y), y.shape[1]
    labels = np.array(names or range(assets), object)

    def listed(columns: np.ndarray) -> str:
        found = ", ".join(map(repr, labels[columns]))
        return f"the column{'s' * (len(labels[columns]) > 1)} {found}"

    complete = y[known.all(1)]
    if len(complete) <= assets:
        counts, fewest = known.sum(0), known.sum(0).min()
        gaps = f" The fewest values, {fewest}, are in {listed(counts == fewest)}."
        raise ValueError(
            f"The panel is singular: a correlation matrix of {assets} assets needs more days than "
            f"that on which all are observed, and `y` has {len(complete)}."
            + (gaps if not known.all() else " Check that the days run down the first axis.")
        )
    if (constant := np.ptp(complete, axis=0) == 0).any():
        raise ValueError(
            f"The panel is singular: there is no variance in {listed(constant)}. Drop what is "
            "constant."
        )
    if len(dependent := _dependent_columns(complete)):
        cause = "duplicates, up to scale" if len(dependent) == 2 else "linearly dependent"
        raise ValueError(
            f"The panel is singular: {listed(dependent)} are {cause}. Drop any that repeats "
            "another, or is a portfolio of others."
        )
    for column, rows in enumerate(known.T):
        try:
            margins.check(y[rows, column], take_rows(x, rows))
        except ValueError as error:
            raise ValueError(f"In the column {labels[column]!r}: {error}") from None
