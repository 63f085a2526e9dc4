"""Mixture density networks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.options import check_choice, check_count
from jaxscore.distributions.derived.mixture import Mixture, MultivariateMixture
from jaxscore.distributions.derived.sampled import SampledMixture
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.distributions.multivariate.student_t import MultivariateStudentT
from jaxscore.models.base import Model, default_adam
from jaxscore.models.coefficients import Coefficients, solve_for
from jaxscore.models.families import FAMILIES, shape_of, start_shape
from jaxscore.models.statistics import observed_moments, observed_quantiles
from jaxscore.numerics.matrices import row_products

_JOINT_FAMILIES: dict[str, Any] = {"normal": MultivariateNormal, "t": MultivariateStudentT}


def _as_features(x: ArrayLike | None) -> Array:
    if x is None:
        raise ValueError("An MDN needs inputs: pass `x`, with one row a case.")
    x = as_float(x, "x")
    if x.ndim not in (1, 2):
        raise ValueError(f"`x` must have one row a case, but it has shape {x.shape}.")
    return x[:, None] if x.ndim == 1 else x


def _start_centres(z: Array, count: int, weights: Array | None) -> Array:
    """Evenly spaced quantiles of standardised targets; of vectors, along their principal axis."""
    levels = (jnp.arange(count, dtype=z.dtype) + 0.5) / count
    if z.ndim == 1:
        return observed_quantiles(z, levels, weights)
    known = jnp.where(jnp.isnan(z).any(-1), 0.0, z.T)
    products = row_products(known, known if weights is None else known * weights.astype(z.dtype))
    axis = jnp.linalg.eigh(products)[1][:, -1]
    return observed_quantiles(jnp.sum(z * axis, -1), levels, weights)[:, None] * axis


@dataclass(frozen=True)
class MDN(Model):
    """Bishop's mixture density network: a perceptron whose outputs describe a mixture.

    Inputs and targets are standardised inside the model. The components start at evenly spaced
    quantiles of the targets, so that they do not collapse into one. A missing input stands at its
    training mean, and `fit` adds inputs that mark the gaps and the categories of a DataFrame.

    For a `y` of shape (cases, outputs) the components are multivariate. The forecast's energy
    score is exact, but `fit` trains on an unbiased estimate of it from reparameterised draws.

    Args:
        components: The number of mixture components.
        hidden: The width of each hidden layer; `()` is a linear model.
        dist: "normal", "logistic" or "t". Each t component learns one `df`, above 2. Several
            outputs need "normal" or "t".
        scale_floor: The least scale of a component, in standard deviations of the targets.
        weight_decay: How hard `fit` pulls the weights towards zero, with any optimiser. It is
            the precision of a normal prior on each weight, per input of its layer, so its pull
            fades as the cases grow in number. With 0, the network can learn noise by heart.
        covariance: With several outputs, "full" or "diagonal". Diagonal components leave the
            outputs' correlation to the mixing.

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
    covariance: str = field(default="full", kw_only=True)

    _takes_any_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "hidden", tuple(np.atleast_1d(self.hidden).tolist()))
        check_count("components", self.components, 1)
        for width in self.hidden:
            check_count("hidden", width, 1)
        check_choice("dist", self.dist, tuple(FAMILIES))
        check_choice("covariance", self.covariance, ("full", "diagonal"))
        for name in ("scale_floor", "weight_decay"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ValueError(f"`{name}` must be finite and not negative, but it is {value}.")

    def optimizer(self, steps: int) -> optax.GradientTransformation:
        return default_adam(steps)

    def penalty(self, params: PyTree) -> Array:
        """The negative log prior of the weights, up to a constant."""
        weights = [layer["weight"] for layer in params["layers"]]
        return self.weight_decay / 2 * jnp.asarray(sum(len(w) * jnp.sum(w**2) for w in weights))

    def check(self, y: np.ndarray, x: PyTree) -> None:
        if y.ndim != 2:
            return super().check(y, x)
        if not len(y := y[~np.isnan(y).any(-1)]):
            raise ValueError("No case is left to fit: each lacks one of the outputs in `y`.")
        if (constant := np.flatnonzero(np.ptp(y, 0) == 0)).size:
            column = constant[0]
            raise ValueError(f"Column {column} of `y` has no variance: it is all {y[0, column]}.")
        return None

    @property
    def _trainee(self) -> Model:
        return _SampledMDN(**asdict(self))

    def _below_diagonal(self, outputs: int) -> tuple[np.ndarray, ...]:
        """The places in a Cholesky factor that the network fills, besides the diagonal."""
        return np.tril_indices(outputs if self.covariance == "full" else 0, -1)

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
        if y.shape[:1] != x.shape[:1] or y.ndim > 2 or not y.size:
            raise ValueError(
                f"`y` must hold one number, or one row of outputs, for each of {len(x)} cases, "
                f"not {y.shape}."
            )
        if y.ndim == 2 and self.dist not in _JOINT_FAMILIES:
            raise ValueError(
                f"`y` has shape {y.shape}, and there is no multivariate {self.dist} distribution "
                "here. For several outputs, `dist` must be 'normal' or 't'."
            )
        totals = y.reshape(len(y), -1).sum(-1)  # NaN where any output is missing.
        (loc, scale), (x_loc, x_scale) = (observed_moments(v, totals, weights) for v in (y, x))
        logits = jnp.zeros(self.components, y.dtype)
        centres = _start_centres((y - loc) / scale, self.components, weights).ravel()
        log_spreads = jnp.full_like(centres, -0.5 * math.log(self.components))
        couplings = jnp.zeros(self.components * self._below_diagonal(loc.size)[0].size, y.dtype)
        bias = jnp.concatenate([logits, centres, log_spreads, couplings])
        widths = (x.shape[1], *self.hidden, len(bias))
        keys = jax.random.split(jax.random.key(0) if key is None else key, len(widths) - 1)
        layers = [
            {
                "weight": jax.random.normal(k, shape, y.dtype) / shape[0] ** 0.5,
                "bias": jnp.zeros(shape[1], y.dtype),
            }
            for k, shape in zip(keys, itertools.pairwise(widths), strict=True)
        ]
        layers[-1] = {"weight": 0.1 * layers[-1]["weight"], "bias": bias}
        params = {"layers": layers} | start_shape(self.dist, logits)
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
        ends = self.components * (1 + stats["loc"].size * np.arange(3))
        logits, *heads = jnp.split(features @ last["weight"] + last["bias"], ends, -1)
        loc, spread = (head.reshape(logits.shape + stats["loc"].shape) for head in heads[:2])
        # Exponential for small scales and linear for large ones, so that it cannot overflow.
        scale = self.scale_floor + jnp.exp(jnp.minimum(spread, 0)) + jnp.maximum(spread, 0)
        loc = stats["loc"] + stats["scale"] * loc
        if not stats["loc"].ndim:
            family, place = FAMILIES[self.dist], {"scale": stats["scale"] * scale}
        else:
            factor = stats["scale"][:, None] * self._cholesky_factor(scale, heads[2])
            family, place = _JOINT_FAMILIES[self.dist], {"scale_tri": factor}
        return Mixture(logits, family(loc=loc, **place, **shape_of(params)))

    def _cholesky_factor(self, scale: Array, couplings: Array) -> Array:
        """Each output's own `scale` is on the diagonal, and its noise reaches the later outputs.

        As multiples of that noise, the `couplings` stay of order one however sharp the forecast.
        """
        *cases, outputs = scale.shape
        rows, columns = self._below_diagonal(outputs)
        unit = jnp.broadcast_to(jnp.eye(outputs, dtype=scale.dtype), (*cases, outputs, outputs))
        unit = unit.at[..., rows, columns].set(couplings.reshape(*cases, len(rows)))
        return unit * scale[..., None, :]


class _SampledMDN(MDN):
    """What `fit` trains: an MDN whose forecasts of vectors carry draws for the kernel scores.

    Each step has new draws, or the network would learn them. Validation keeps the same ones, so
    that their noise cancels between its looks.
    """

    def _seeded(self, stats: PyTree, key: Array) -> PyTree:
        # The choice of a minibatch splits `key` in two, so this is the first that it leaves alone.
        return stats | {"key": jax.random.fold_in(key, 2)}

    def apply(self, params: PyTree, stats: PyTree, x: ArrayLike, /) -> Any:
        forecast: Any = super().apply(params, stats, x)
        if not isinstance(forecast, MultivariateMixture):
            return forecast
        key = stats.get("key", jax.random.key(0))
        return SampledMixture(forecast, jax.random.split(key, len(forecast.logits)))
