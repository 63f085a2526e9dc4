"""Training a model on any score."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, is_traced
from jaxscore.models.base import Model
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score
from jaxscore.training.data import as_data, as_inputs, as_model, as_params, check_data, take_rows
from jaxscore.training.objective import Sample, make_sample
from jaxscore.training.plan import Plan
from jaxscore.training.progress import wants_progress
from jaxscore.training.result import Fit

Validation = float | tuple[ArrayLike, Any] | None


def split_validation(
    model: Model, y: Array, x: PyTree, validation: Validation, key: Array | None
) -> tuple[Sample, Sample | None]:
    """The training and validation samples that the `validation` option asks for."""
    if validation is None:
        return make_sample(model, y, x), None
    if isinstance(validation, tuple):
        held_y, held_x = as_float(validation[0], "validation"), as_inputs(validation[1])
        check_data(None, held_y, held_x)
    else:
        held = round(validation * len(y))
        if not 0 < held < len(y) - 1:
            raise ValueError(
                f"`validation` must be a pair (y, x), or a share that leaves cases on both sides; "
                f"{validation} of {len(y)} cases does not."
            )
        if not model.is_time_series:
            order = jax.random.permutation(jax.random.key(0) if key is None else key, len(y))
            y, x = take_rows((y, x), order)
        held_y, held_x = take_rows((y, x), slice(-held, None))
        y, x = take_rows((y, x), slice(-held))
    if not model.is_time_series:
        return make_sample(model, y, x), make_sample(model, held_y, held_x)
    whole_y, whole_x = jax.tree.map(lambda *parts: jnp.concatenate(parts), (y, x), (held_y, held_x))
    later = jnp.arange(len(y) + len(held_y)) >= len(y)
    return make_sample(model, y, x), make_sample(model, whole_y, whole_x, later)


def fit(
    model: Model | Callable[[PyTree, Any], Any],
    y: ArrayLike,
    x: Any = None,
    score: Score = log_score,
    key: Array | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    params: PyTree = None,
    steps: int | None = None,
    batch_size: int | None = None,
    validation: Validation = None,
    patience: int | None = None,
    mesh: Mesh | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the parameters that minimise the mean score.

    Volatility models and functions of up to 50 parameters use BFGS, which has nothing to tune.
    Networks, and any fit with `batch_size` or `validation`, use Adam. A second fit with the same
    model, score function and shapes reuses the compiled code. It works under `jit` and `vmap`,
    where the data's values cannot be checked.

    Args:
        model: A model, or a function `(params, x) -> forecast`.
        y: The observations, with the cases on the first axis.
        x: The inputs of a regression. For a volatility model, regressors for the mean, or
            `{"mean": ..., "variance": ...}`; row t must be known before y[t].
        score: Any `(forecast, y) -> array`. Add penalties and regions in a lambda.
        key: Seeds random weights, minibatches and the validation split; the default is seed 0.
        optimizer: Any optax optimiser, in place of the default.
        params: Where to start. A function needs them; its floating-point arrays are trained.
        steps: The most steps to take: 2000 by default, or 1000 evaluations for BFGS.
        batch_size: Draw this many cases a step, with replacement, rather than use all.
        validation: A share of the cases to hold out (the last days of a series, else a random
            choice), or a pair `(y, x)`. The parameters that score best on them are returned.
        patience: Stop after this many steps without a better validation score; by default a
            quarter of `steps`.
        mesh: Share the cases among these devices.
        progress: Show a bar during Adam's steps; by default, only on a terminal.

    Returns:
        The fit. Look at `converged` before trusting it.

    Raises:
        ValueError: If the data are not finite, constant, too short or of different lengths, or
            the score is not finite.

    Examples:
        >>> y = jnp.array([1.0, 2.0, 6.0])
        >>> line = js.fit(lambda mean, x: js.Normal(mean, 1), y, params=0.0)
        >>> print(f"{line.params:.4f}", line.converged)
        3.0000 True
    """
    model, params = as_model(model, params), as_params(params)
    y, x = as_data(model, y, x)
    plan = Plan.choose(
        model,
        score,
        params,
        optimizer=optimizer,
        steps=steps,
        batch_size=batch_size,
        patience=patience,
        validates=validation is not None,
        mesh=mesh,
    )
    show = wants_progress(progress) and not is_traced((y, x, params, key))
    result = plan.run(key, *split_validation(model, y, x, validation, key), params, progress=show)
    if not is_traced(result.loss) and not np.isfinite(result.loss):
        raise ValueError(
            f"The mean score is {result.loss}. Check that every `y` lies in the forecast's "
            "support and that the starting parameters are valid; with your own optimiser, try "
            "smaller steps."
        )
    return result
