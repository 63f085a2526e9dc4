"""Reading realized variances, beside a series of returns or in its place."""

import numpy as np

from jaxscore.io.column import quote
from jaxscore.io.returns import Returns, Series


def as_target(measure: Series) -> Returns:
    """The variances as the series to forecast."""
    _check_positive(measure)
    summary = (
        f"Read column {quote(measure.column)} as realized variances, {measure.span}: "
        f"{len(measure.values)} days, {measure.dropped} dropped."
    )
    summary = " ".join([summary, *measure.notes])
    return Returns(
        measure.values, measure.dates, measure.column, "returns", measure.dropped, summary
    )


def beside(series: Series, measure: Series) -> np.ndarray:
    """The variance on the day of each of the returns that `series` makes."""
    _check_positive(measure)
    if measure.column == series.column:
        raise ValueError(f"{quote(measure.column)} cannot be both the series and its --realized.")
    is_dated = series.dates is not None and measure.dates is not None
    wanted, known = ((each.dates if is_dated else each.rows) for each in (series, measure))
    first = int(series.kind == "prices")
    assert wanted is not None
    assert known is not None
    values = dict(zip(known.tolist(), measure.values, strict=True))
    found = np.array([values.get(day, np.nan) for day in wanted[first:].tolist()])
    if (gaps := np.isnan(found)).any():
        raise ValueError(
            f"Row {series.rows[first:][gaps.argmax()]} has a return but no value of "
            f"{quote(measure.column)}. Remove such rows, {gaps.sum()} in all, or fill them in."
        )
    return found


def _check_positive(measure: Series) -> None:
    if (faulty := measure.values <= 0).any():
        row, value = measure.rows[faulty.argmax()], measure.values[faulty.argmax()]
        raise ValueError(
            f"Row {row}, column {quote(measure.column)}: a realized variance must be positive, but "
            f"it is {value:g}. Give variances, not their logarithms or returns."
        )
