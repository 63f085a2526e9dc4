"""Where a fit begins, and which coefficients it holds."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import ArrayLike, Packed, PyTree, as_float, is_readable, without_settings
from jaxscore._core.functions import canonical
from jaxscore._core.options import accepted_by
from jaxscore._xla import jit_arrays
from jaxscore.distributions.derived.pool import Pool
from jaxscore.models.base import Model, has_coefficients
from jaxscore.models.coefficients import Coefficients, by_name, shaped_like
from jaxscore.models.function import FunctionModel
from jaxscore.models.pooling import Pooling
from jaxscore.training.dataset import Dataset

#: A model, or a function `(params, x) -> forecast`.
ModelLike: TypeAlias = Model | Callable[[PyTree, Any], Any]
#: Coefficients to hold, by name.
Fixed: TypeAlias = Mapping[str, ArrayLike] | None


def as_model(model: Any, params: PyTree) -> Model:
    """Read the first argument of `fit`: a model, or a function with starting `params`."""
    if isinstance(model, Model):
        return model
    if model is Pool:
        return Pooling() if params is None else FunctionModel(Pool)
    if isinstance(model, Pool):
        raise TypeError("To train a pool's weights, call `js.fit(js.Pool, y, forecasts, score)`.")
    if isinstance(model, type) or not callable(model):
        raise TypeError(
            f"`model` must be a model such as `js.GARCH()`, or a function, but it is {model!r}."
        )
    if params is None:
        raise TypeError(
            "To fit a function, pass its starting `params=`. A model needs its brackets, as in "
            "`js.GARCH()`."
        )
    return FunctionModel(canonical(model))


def as_params(params: PyTree) -> PyTree:
    """Make arrays of numbers in plain containers. Those inside modules are settings and stay."""
    if type(params) is dict:
        return {name: as_params(value) for name, value in params.items()}
    if isinstance(params, list | tuple):
        values = [as_params(value) for value in params]
        return getattr(type(params), "_make", type(params))(values)
    is_number = isinstance(params, int | float | np.number) and not isinstance(params, bool)
    return as_float(params, "params") if is_number else params


class Start(NamedTuple):
    """The `params` and `fixed` of `fit`."""

    params: PyTree
    fixed: Coefficients

    @classmethod
    def of(cls, params: PyTree, fixed: Fixed = None) -> Self:
        """Convert the arguments."""
        if not isinstance(fixed, Mapping | None):
            raise TypeError(f"`fixed` must be a dict such as {{'df': 6}}, but it is {fixed!r}.")
        return cls(as_params(params), {k: as_float(v, k) for k, v in (fixed or {}).items()})

    def check(self, model: Model, data: Dataset) -> None:
        """Raise if the model's coefficients cannot take the values that were given."""
        if isinstance(model, FunctionModel) or not (self.fixed or isinstance(self.params, dict)):
            return
        found = _is_reached(model, data, self)
        if is_readable(found) and not found:
            given = {"params": self.params, "fixed": self.fixed}
            names = " and ".join(f"`{name}`" for name, values in given.items() if values)
            raise ValueError(
                f"The model's coefficients cannot take the values in {names}: alone or together, "
                "they are outside its constraints."
            )


def _from_coefficients(
    model: Model, own: PyTree, stats: PyTree, given: Mapping[str, Any]
) -> PyTree:
    default = by_name(model.coefficients(own, stats))
    values = shaped_like({name: as_float(v, name) for name, v in given.items()}, default)
    # On a bound the gradient vanishes, so the search could never leave it.
    inside = {k: v + jnp.finfo(v.dtype).eps ** 0.5 * (default[k] - v) for k, v in values.items()}
    return model._hold(own, stats, inside, far=True)


def initialize(
    model: Model, key: Array | None, data: Dataset, start: Start
) -> tuple[PyTree, PyTree]:
    """The starting `params`, and the `stats`."""
    weighting = (
        {} if data.weights is None else accepted_by(model.init, {"weights": data.frequencies})
    )
    own, stats = model.init(key, data.target, data.x, **weighting)
    own = as_params(own)
    params = own if start.params is None else start.params
    are_dicts = isinstance(own, dict) and isinstance(params, dict)
    if are_dicts and has_coefficients(model) and not own.keys() <= params.keys():
        params = _from_coefficients(model, own, stats, params)
    return model._hold(params, stats, start.fixed, far=True) if start.fixed else params, stats


@jit_arrays
def packed_start(model: Model, key: Array | None, data: Dataset, start: Start) -> Packed:
    """`initialize`, compiled."""
    return Packed.of(initialize(model, key, data, start))


@jit_arrays
def _is_reached(model: Model, data: Dataset, start: Start) -> Array:
    params = initialize(model, jax.random.key(0), data.made_safe(), start)[0]
    return ~jnp.isnan(optax.tree.sum(without_settings(params)))
