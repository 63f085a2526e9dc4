"""Deciding whether a fit's data may be padded to a size class."""

from jaxscore._core.ownership import is_own
from jaxscore._core.padding import can_pad, narrow_class, size_class
from jaxscore.scores.rule import is_casewise
from jaxscore.training.dataset import Dataset
from jaxscore.training.descent import Descent
from jaxscore.training.ensembling import Ensembling
from jaxscore.training.plan import Plan


def ignores_padding(plan: Plan, data: Dataset) -> bool:
    """Whether rows that do not count are known to change nothing.

    A user's score or model may reduce over the cases, or hold an array as long as they are. An
    ensemble's folds depend on the number of rows.
    """
    return (
        plan.model._trainee._padding is not None
        and not isinstance(plan.method, Ensembling)
        and is_casewise(plan.objective.score)
        and is_own((plan.model, data))
    )


def padded(plan: Plan, data: Dataset, *, narrow: bool = False) -> Dataset:
    """`data` in a size class, for a plan that `ignores_padding`."""
    if not can_pad(data, data.rows):
        return data
    model, method = plan.model._trainee, plan.method
    runs_long = narrow or isinstance(method, Descent) or model._is_joint
    rows = narrow_class(data.rows) if runs_long else size_class(data.rows)
    # Padding must not turn steps on all the cases into steps on minibatches.
    batch_size = isinstance(method, Descent) and (method.batch_size or model._batch_size(data.y))
    if batch_size and data.rows <= batch_size < rows:
        return data
    return data.padded(rows, as_gaps=model._padding == "gaps")
