"""Results with one entry a model, which keep the models' names."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from jaxscore._core.arrays import is_traced

if TYPE_CHECKING:
    import pandas as pd


class ByModel:
    """A named tuple with the models on its last axis. Their names are no part of the pytree."""

    _labels: Any = None

    def to_frame(self) -> "pd.DataFrame":
        """A row a model, named as in a pandas input."""
        import pandas as pd

        fields = self._asdict()  # type: ignore[attr-defined]
        shape = np.shape(fields["pvalue"])
        index = pd.MultiIndex.from_product(map(range, shape)) if len(shape) > 1 else self._labels
        return pd.DataFrame({name: np.ravel(field) for name, field in fields.items()}, index)


T = TypeVar("T", bound=ByModel)


def labelled(result: T, labels: Any) -> T:
    """Give a new `result` its models' `labels`, after the compiled call."""
    if not is_traced(result):
        result._labels = labels
    return result
