"""The volatility network: a GARCH-like average of past variances, and a perceptron's changes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float
from jaxscore._core.options import check_choice, check_count
from jaxscore.distributions.base import Forecast
from jaxscore.models.base import Model, default_adam
from jaxscore.models.network import features as averages
from jaxscore.models.network.features import Features
from jaxscore.models.network.outputs import SHAPES, as_distribution
from jaxscore.models.series import SeriesModel

# Before training, the variance is about that of a GJR model of daily returns. The rows weigh the
# averages of |y|, of y², and of y² after falls; the columns are their half-lives.
_START_SHARES = np.array(
    [
        [0.01, 0.04, 0.10, 0.12, 0.08, 0.04, 0.04, 0.06],
        [0.005, 0.02, 0.05, 0.06, 0.04, 0.02, 0.02, 0.04],
        [0.01, 0.04, 0.08, 0.07, 0.03, 0.01, 0.005, 0.005],
    ]
).ravel()
# How far each output moves for one unit of the perceptron's. Returns say little of the mean, and
# the CRPS says little of the shape.
_PACES = {"mean": 0.1, "spread": 0.3, "shape": 0.1}
# The precisions of the prior: on each weight, per input of its layer, and on each share and bias.
_PRECISION, _BASE_PRECISION = 5.0, 50.0
_CASES_A_STEP = 2048


@dataclass(frozen=True)
class VolatilityNetwork(SeriesModel):
    """One small network for a whole panel of return series, which forecasts new ones too.

    It sees only exponential averages of |y|, y² and y, relative to one another, so it is free of
    units. The variance is a weighted average of them, as in GARCH, and a perceptron moves that
    variance, the mean and the shape. A prior pulls the perceptron towards nothing, so with little
    data the model falls back towards GARCH.

    `y` is one series, or a panel of shape (days, series), in `fit` and in every forecast.

    Args:
        hidden: The width of each hidden layer; `()` leaves the linear part alone.
        dist: "skewt", "t", "normal", or "mixture" for three normals.
        weight_decay: The strength of the prior, whose pull fades as the data grow.

    Examples:
        >>> panel = js.StudentT(5, 0, 1).sample(seed=0, sample_shape=(300, 4))
        >>> fit = js.fit(js.VolatilityNetwork(dist="normal"), panel, score=js.crps, steps=100)
        >>> fit.forecast(panel).batch_shape, fit.forecast_next(100 * panel[:, 0]).batch_shape
        ((300, 4), ())
    """

    hidden: Sequence[int] = (24,)
    dist: str = "skewt"
    weight_decay: float = 1.0

    _has_features: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden", tuple(np.atleast_1d(self.hidden).tolist()))
        for width in self.hidden:
            check_count("hidden", width, 1)
        check_choice("dist", self.dist, tuple(SHAPES))
        if not 0 <= self.weight_decay < math.inf:
            raise ValueError(
                f"`weight_decay` must be finite and not negative, but it is {self.weight_decay}."
            )

    @property
    def _takes_panels(self) -> bool:
        return True

    @property
    def _takes_returns(self) -> bool:
        return True

    def optimizer(self, steps: int) -> optax.GradientTransformation:
        return default_adam(steps)

    def penalty(self, params: PyTree) -> Array:
        """The negative log prior, up to a constant. `fit` weakens it for a panel."""
        weights = [params["skip"], *(layer["weight"] for layer in params["layers"])]
        network = sum(len(w) * jnp.sum(w**2) for w in weights)
        base = jnp.sum(params["shares"] ** 2) + jnp.sum(params["bias"] ** 2)
        return self.weight_decay / 2 * (_PRECISION * network + _BASE_PRECISION * base)

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """A network that changes nothing yet, and the usual size of `y`, for a first day."""
        y = _as_returns(y, x)
        dtype, outputs = jnp.promote_types(y.dtype, jnp.float32), 2 + SHAPES[self.dist]
        widths = (averages.INPUTS, *self.hidden)
        keys = jax.random.split(jax.random.key(0) if key is None else key, len(widths))
        layers = [
            {
                "weight": jax.random.normal(k, shape, dtype) / shape[0] ** 0.5,
                "bias": jnp.zeros(shape[1], dtype),
            }
            for k, shape in zip(keys, itertools.pairwise(widths), strict=False)
        ]
        if layers:
            layers.append({"weight": jnp.zeros((widths[-1], outputs), dtype)})
        params = {
            "shares": jnp.zeros(averages.VARIANCES, dtype),
            "bias": jnp.zeros(outputs, dtype),
            "skip": jnp.zeros((averages.INPUTS, outputs), dtype),
            "layers": layers,
        }
        return params, {"scale": jnp.nanmean(jnp.abs(y).astype(dtype))}

    def _distribution(self, params: PyTree, features: Features) -> Forecast:
        changes, hidden = features.inputs @ params["skip"], features.inputs
        if params["layers"]:
            for layer in params["layers"][:-1]:
                hidden = jnp.tanh(hidden @ layer["weight"] + layer["bias"])
            changes += hidden @ params["layers"][-1]["weight"]
        paces = [_PACES["mean"], _PACES["spread"], *[_PACES["shape"]] * SHAPES[self.dist]]
        outputs = params["bias"] + np.array(paces, changes.dtype) * changes
        shares = jax.nn.softmax(np.log(_START_SHARES).astype(changes.dtype) + params["shares"])
        std = features.unit * jnp.sqrt(jnp.sum(shares * features.variances, -1))
        return as_distribution(self.dist, std, outputs)

    def initial_state(self, coefficients: PyTree, stats: PyTree) -> tuple[Array, Array]:
        return averages.no_sums(stats["scale"].dtype), stats["scale"]

    def predict(self, coefficients: PyTree, state: tuple[Array, Array], x: None) -> Forecast:
        return self._distribution(coefficients, averages.features(*state))

    def step(
        self, coefficients: PyTree, state: tuple[Array, Array], y: Array, x: None
    ) -> tuple[Array, Array]:
        return averages.add_day(state[0], y), state[1]

    def apply(self, params: PyTree, stats: PyTree, y: ArrayLike, /, x: Any = None) -> Forecast:
        """The forecast of each y[t], from the values before it in its own series."""
        params, stats, y, _ = self._prepare(params, stats, y, x)
        return self.predict(params, (averages.sums_before(y), stats["scale"]), None)

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[PyTree, PyTree, Array, PyTree]:
        return super()._prepare(params, stats, _as_returns(y, x), None, horizon)

    def _batch_size(self, y: Array) -> int:
        return max(_CASES_A_STEP // math.prod(y.shape[1:]), 16)

    def _as_regression(self, stats: PyTree, y: Array) -> tuple[Model, PyTree]:
        features = averages.features(
            averages.sums_before(y.astype(stats["scale"].dtype)), stats["scale"]
        )
        return _Head(self, math.prod(y.shape[1:])), features


def _as_returns(y: ArrayLike, x: Any) -> Array:
    y = as_float(y, "y")
    if x is not None:
        raise ValueError("A volatility network takes no regressors: drop `x`.")
    if y.ndim not in (1, 2):
        raise ValueError(f"`y` must be a series or a panel (days, series), not of shape {y.shape}.")
    return y


@dataclass(frozen=True)
class _Head(Model):
    """The network as a regression on features, which do not change as it trains."""

    network: VolatilityNetwork
    series: int

    def init(self, key: Array | None, y: Any, x: Any = None) -> tuple[PyTree, PyTree]:
        return self.network.init(key, y)

    def apply(self, params: PyTree, stats: PyTree, x: Features, /) -> Forecast:
        return self.network._distribution(params, x)

    def optimizer(self, steps: int) -> optax.GradientTransformation:
        return self.network.optimizer(steps)

    def penalty(self, params: PyTree) -> Array:
        # `fit` charges it against the days alone. A lone series needs more of it than its share.
        return self.network.penalty(params) / self.series**1.5

    def _batch_size(self, y: Array) -> int:
        return self.network._batch_size(y)
