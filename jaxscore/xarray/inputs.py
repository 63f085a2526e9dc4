"""What each labelled array is for, and which of its dimensions are the cases'."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import xarray as xr

from jaxscore.distributions.adapters.conversion import ForecastLike
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.empirical.quantiles import Quantiles
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.regions.base import Region

Dims = tuple[Hashable, ...]


class Input(NamedTuple):
    """An argument, or one entry of it."""

    role: Literal["forecast", "y", "weights", "option"]
    name: str = ""

    def __str__(self) -> str:
        return f"`{self.name or self.role}`"


FORECAST, Y, WEIGHTS = Input("forecast"), Input("y"), Input("weights")


def is_labelled(data: object) -> bool:
    """Whether it is a DataArray or a Dataset."""
    return isinstance(data, xr.DataArray | xr.Dataset)


def gather(forecast: Any, y: Any, weights: Any, options: Mapping[str, Any]) -> dict[Input, Any]:
    """The inputs that follow the cases. Only a parameter is left as a single number."""
    inputs = {FORECAST: forecast}
    if isinstance(forecast, Mapping) and not is_labelled(forecast):
        inputs = {Input("forecast", name): values for name, values in forecast.items()}
    inputs |= {Y: y} if weights is None else {Y: y, WEIGHTS: weights}
    for name, data in inputs.items():
        if not is_labelled(data) and not isinstance(data, int | float | np.number):
            hint = ' Give parameters as `{"loc": ..., "scale": ...}`, with `family=js.Normal`.'
            raise TypeError(
                f"{name} must be a DataArray or a Dataset, whose dimensions have names, not "
                f"{type(data).__name__}.{hint if name == FORECAST else ''}"
            )
        if not is_labelled(data) and name.role != "forecast":
            inputs[name] = xr.DataArray(data)
    for option, value in options.items():
        if isinstance(value, Region) and value.batch_shape:
            raise TypeError(
                f"`{option}` differs between cases, but has no labels to match them by. Pass its "
                "limits as a DataArray to a score that builds the region, such as "
                "`lambda forecast, y, limit: score(forecast, y, js.Above(limit))`."
            )
    return inputs | {Input("option", k): v for k, v in options.items() if is_labelled(v)}


@dataclasses.dataclass(frozen=True)
class Reader:
    """How arrays become a forecast."""

    family: Callable[..., ForecastLike] | None
    member_dim: Hashable | None
    quantile_dim: Hashable | None
    vector_dim: Hashable | None

    def __post_init__(self) -> None:
        if self.quantile_dim is not None and len(self.own_dims) > 1:
            raise ValueError("`quantile_dim` cannot be combined with `member_dim` or `vector_dim`.")

    @property
    def own_dims(self) -> Dims:
        """The dimensions that lie within one case, in the order that a forecast takes them."""
        return tuple(
            dim for dim in (self.member_dim, self.quantile_dim, self.vector_dim) if dim is not None
        )

    @property
    def reads_points(self) -> bool:
        """Whether the array goes to the score as it is."""
        return self.family is None and self.member_dim is None and self.quantile_dim is None

    def case_dims(self, arrays: Mapping[Input, xr.DataArray]) -> Dims:
        """The dimensions of the cases, which only an option may add to."""
        self._check_own_dims(arrays)
        dims = {name: [d for d in a.dims if d not in self.own_dims] for name, a in arrays.items()}
        paired = {name: own for name, own in dims.items() if name.role in ("forecast", "y")}
        widest = max(paired.values(), key=len)
        if any(set(own) - set(widest) for own in paired.values()):
            listed = ", ".join(f"{name} has {tuple(own)}" for name, own in paired.items())
            raise ValueError(
                f"The dimensions would pair each forecast with other cases' observations: {listed}"
                ". Rename those that are the same, or use `broadcast_like` if this is meant."
            )
        if extra := [dim for dim in dims.get(WEIGHTS, ()) if dim not in widest]:
            raise ValueError(f"`weights` has {extra}, but the cases have only {tuple(widest)}.")
        return tuple(dict.fromkeys([*widest, *(dim for own in dims.values() for dim in own)]))

    def _check_own_dims(self, arrays: Mapping[Input, xr.DataArray]) -> None:
        found = [d for name, array in arrays.items() if name.role == "forecast" for d in array.dims]
        for dim in self.own_dims:
            if dim not in found:
                raise ValueError(f"The forecast has no dimension {dim!r}, only {tuple(found)}.")
            for name, array in arrays.items():
                is_wanted = name == Y and dim == self.vector_dim
                if is_wanted and dim not in array.dims:
                    raise ValueError(f"`y` must have the `vector_dim` {dim!r} too.")
                if not is_wanted and name.role != "forecast" and dim in array.dims:
                    raise ValueError(f"{name} has {dim!r}, which lies within a forecast.")

    def with_levels(self, arrays: Mapping[Input, xr.DataArray]) -> Self:
        """The reader of quantiles at the levels of these arrays, which are in increasing order."""
        dim = self.quantile_dim
        levels = next((a.indexes[dim] for a in arrays.values() if dim in a.indexes), None)
        if levels is None or levels.dtype.kind not in "fiu":
            raise ValueError(f"{dim!r} needs a coordinate that gives the levels, from 0 to 1.")
        family = functools.partial(self.family or Quantiles, levels.tolist())
        return dataclasses.replace(self, family=family)

    def forecast(self, blocks: Mapping[Input, Any]) -> ForecastLike:
        """The forecast of arrays whose own dimensions come last."""
        family = self.family
        if family is None and self.member_dim is not None:
            family = Ensemble if self.vector_dim is None else MultivariateEnsemble
        if FORECAST in blocks:
            return blocks[FORECAST] if family is None else family(blocks[FORECAST])
        if family is None:
            raise TypeError("A forecast given as parameters needs a `family`, such as `js.Normal`.")
        return family(**{k.name: block for k, block in blocks.items() if k.role == "forecast"})
