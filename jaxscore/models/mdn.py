"""Mixture density networks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.options import check_choice, check_count
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.models.base import Model, default_adam
from jaxscore.models.coefficients import Coefficients, solve_for
from jaxscore.models.families import FAMILIES, shape_of, start_shape
from jaxscore.models.statistics import observed_moments, observed_quantiles


def _as_features(x: ArrayLike | None) -> Array:
    if x is None:
        raise ValueError("An MDN needs inputs: pass `x`, with one row a case.")
    x = as_float(x, "x")
    if x.ndim not in (1, 2):
        raise ValueError(f"`x` must have one row a case, but it has shape {x.shape}.")
    return x[:, None] if x.ndim == 1 else x


@dataclass(frozen=True)
class MDN(Model):
    """Bishop's mixture density network: a perceptron whose outputs describe a mixture.

    Inputs and targets are standardised inside the model. The components start at evenly spaced
    quantiles of the targets, so that they do not collapse into one. A missing input stands at its
    training mean, and `fit` adds inputs that mark the gaps and the categories of a DataFrame.

    Args:
        components: The number of mixture components.
        hidden: The width of each hidden layer; `()` is a linear model.
        dist: "normal", "logistic" or "t". Each t component learns one `df`, above 2.
        scale_floor: The least scale of a component, in standard deviations of the targets.
        weight_decay: How hard `fit` pulls the weights towards zero, with any optimiser. It is
            the precision of a normal prior on each weight, per input of its layer, so its pull
            fades as the cases grow in number. With 0, the network can learn noise by heart.

    Examples:
        >>> model, x = js.MDN(components=2, hidden=(8,)), jnp.linspace(0, 1, 50)
        >>> params, stats = model.init(jax.random.key(0), jnp.sin(x), x)
        >>> model.apply(params, stats, x).batch_shape
        (50,)
    """

    components: int = 3
    hidden: Sequence[int] = (64, 64)
    dist: str = "normal"
    scale_floor: float = 1e-3
    weight_decay: float = 1.0

    _takes_any_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden", tuple(np.atleast_1d(self.hidden).tolist()))
        check_count("components", self.components, 1)
        for width in self.hidden:
            check_count("hidden", width, 1)
        check_choice("dist", self.dist, tuple(FAMILIES))
        for name in ("scale_floor", "weight_decay"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ValueError(f"`{name}` must be finite and not negative, but it is {value}.")

    def optimizer(self, steps: int) -> optax.GradientTransformation:
        return default_adam(steps)

    def penalty(self, params: PyTree) -> Array:
        """The negative log prior of the weights, up to a constant."""
        weights = [layer["weight"] for layer in params["layers"]]
        return self.weight_decay / 2 * jnp.asarray(sum(len(w) * jnp.sum(w**2) for w in weights))

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        if values.keys() != {"df"} or self.dist != "t":
            raise ValueError(
                f"An MDN can fix only the `df` of t components, not {', '.join(values)}. To freeze "
                "weights, pass a masked `optimizer`."
            )
        return params | solve_for(shape_of, {"df": params["df"]}, values, far=far)

    def init(
        self,
        key: Array | None,
        y: ArrayLike,
        x: ArrayLike | None = None,
        *,
        weights: Array | None = None,
    ) -> tuple[PyTree, PyTree]:
        """Random weights, and the standardisation. Without a key, the seed is 0."""
        y, x = common_precision((as_float(y, "y"), _as_features(x)))
        if y.shape != x.shape[:1]:
            raise ValueError(f"`y` must hold one number for each of {len(x)} cases, not {y.shape}.")
        (loc, scale), (x_loc, x_scale) = (observed_moments(v, y, weights) for v in (y, x))
        widths = (x.shape[1], *self.hidden, 3 * self.components)
        keys = jax.random.split(jax.random.key(0) if key is None else key, len(widths) - 1)
        layers = [
            {
                "weight": jax.random.normal(k, shape, y.dtype) / shape[0] ** 0.5,
                "bias": jnp.zeros(shape[1], y.dtype),
            }
            for k, shape in zip(keys, itertools.pairwise(widths), strict=True)
        ]
        levels = (jnp.arange(self.components, dtype=y.dtype) + 0.5) / self.components
        centres = observed_quantiles((y - loc) / scale, levels, weights)
        log_spreads = jnp.full_like(centres, -0.5 * math.log(self.components))
        layers[-1] = {
            "weight": 0.1 * layers[-1]["weight"],
            "bias": jnp.concatenate([jnp.zeros_like(centres), centres, log_spreads]),
        }
        params = {"layers": layers} | start_shape(self.dist, centres)
        return params, {"loc": loc, "scale": scale, "x_loc": x_loc, "x_scale": x_scale}

    def apply(self, params: PyTree, stats: PyTree, x: ArrayLike, /) -> Mixture:
        """One mixture for each row of `x`."""
        params, stats, x = common_precision((params, stats, _as_features(x)))
        if x.shape[1:] != stats["x_loc"].shape:
            raise ValueError(
                f"`x` has {x.shape[1]} columns, but the model was fitted to {len(stats['x_loc'])}."
            )
        *hidden, last = params["layers"]
        features = jnp.where(jnp.isnan(x), 0.0, x - stats["x_loc"]) / stats["x_scale"]
        for layer in hidden:
            features = jax.nn.silu(features @ layer["weight"] + layer["bias"])
        logits, loc, spread = jnp.split(features @ last["weight"] + last["bias"], 3, -1)
        # Exponential for small scales and linear for large ones, so that it cannot overflow.
        scale = self.scale_floor + jnp.exp(jnp.minimum(spread, 0)) + jnp.maximum(spread, 0)
        loc, scale = stats["loc"] + stats["scale"] * loc, stats["scale"] * scale
        return Mixture(logits, FAMILIES[self.dist](loc=loc, scale=scale, **shape_of(params)))
