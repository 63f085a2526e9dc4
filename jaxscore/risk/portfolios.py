"""The forecast of a portfolio's return, and each asset's part in its risk."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, as_float, common_precision, is_readable
from jaxscore._core.labels import is_frame
from jaxscore._core.warnings import warn
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.conversion import ForecastLike, as_forecast
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.multivariate.ensemble import MultivariateEnsemble
from jaxscore.risk.measures import _as_level, _expected_shortfall, _value_at_risk

#: One weight an asset on the last axis, or weights by name.
Weights: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]


class Contributions(NamedTuple):
    """Each asset's part of a portfolio's risk, with the assets on the last axis."""

    value_at_risk: Array
    expected_shortfall: Array


def portfolio(
    forecast: ForecastLike, weights: Weights, *, assets: Iterable[Hashable] | None = None
) -> Forecast:
    """The forecast of a portfolio's return, Σ weights[i] X[i].

    It is exact: a normal gives a normal, a t a t, a mixture a mixture and an ensemble an ensemble.
    The weights need not sum to one, and negative ones are short. If they are amounts of money, so
    is the result.

    Args:
        forecast: A joint forecast of the assets' returns.
        weights: Of shape (assets,), or (days, assets) if they change. A dict, a Series or a
            DataFrame is matched to `assets` by name, and an asset that it lacks is not held.
        assets: The names of the forecast's assets in order, such as the training data's `columns`.

    Returns:
        A univariate forecast, whose outcomes are `(y * weights).sum(-1)`.

    Examples:
        >>> joint = js.MultivariateNormal([0, 0], [[3, 0], [0, 4]])
        >>> print(js.risk.portfolio(joint, [1, -1]).stddev())
        5.0
        >>> print(js.risk.portfolio(joint, {"bonds": 0.5}, assets=["stocks", "bonds"]).stddev())
        2.0
    """
    return _project(*_read(forecast, weights, assets))


def contributions(
    forecast: ForecastLike,
    weights: Weights,
    *,
    level: ArrayLike,
    assets: Iterable[Hashable] | None = None,
) -> Contributions:
    """Split a portfolio's Value-at-Risk and expected shortfall among its assets.

    Asset i contributes weights[i] ∂risk / ∂weights[i], which is Euler's allocation (Tasche, 2008).
    That is its mean loss when the portfolio loses exactly its Value-at-Risk, or at least that. The
    parts sum to the totals, and a hedge's are negative. An ensemble has only one member at the
    Value-at-Risk, so that mean is estimated from the members nearby, by local linear regression.

    Args:
        forecast: A joint forecast of the assets' returns.
        weights: As in `portfolio`, like `assets`.
        level: The probability of the lower tail, such as 0.01.

    Returns:
        The parts of the `value_at_risk` and of the `expected_shortfall`, one a case and asset.

    Examples:
        >>> joint = js.MultivariateNormal([0, 0], [[3, 0], [0, 4]])
        >>> print(js.risk.contributions(joint, [1, 1], level=0.01).value_at_risk.round(3))
        [4.187 7.444]
    """
    return _contributions(*_read(forecast, weights, assets), _as_level(level))


def _labels(weights: Any) -> list[Hashable] | None:
    """The names of the assets that `weights` are for, unless they are just positions."""
    if isinstance(weights, Mapping):
        return list(weights)
    if not (is_frame(weights) or hasattr(weights, "iloc")):
        return None
    labels = list(weights.columns if is_frame(weights) else weights.index)
    return None if labels == list(range(len(labels))) else labels


def _by_name(weights: Any, labels: list[Hashable], assets: list[Hashable]) -> Array:
    if unknown := [label for label in labels if label not in assets]:
        raise ValueError(f"`weights` names {unknown}, which are not among the assets {assets}.")
    if repeated := [name for name in assets if max(labels.count(name), assets.count(name)) > 1]:
        raise ValueError(f"{repeated[0]!r} is repeated, so `weights` cannot be matched by name.")
    columns = (as_float(weights[name] if name in labels else 0, "weights") for name in assets)
    return jnp.stack(jnp.broadcast_arrays(*columns), -1)


def _in_order(weights: Any, assets: Iterable[Hashable] | None, count: int) -> Array:
    """`weights` as an array, in the order of the forecast's `count` assets."""
    labels, names = _labels(weights), None if assets is None else list(assets)
    if names is not None and len(names) != count:
        raise ValueError(f"`assets` has {len(names)} names, but the forecast is of {count} assets.")
    if labels is None:
        return as_float(weights, "weights")
    if names is not None:
        return _by_name(weights, labels, names)
    fault = "`weights` has labels, but a forecast has none to match them with"
    remedy = "Pass `assets=`, the names of the forecast's assets in order, such as `y.columns`."
    if isinstance(weights, Mapping):
        raise ValueError(f"{fault}. {remedy}")
    warn(f"{fault}, so they are taken by position. {remedy}")
    return as_float(weights, "weights")


def _read(
    forecast: ForecastLike, weights: Weights, assets: Iterable[Hashable] | None
) -> tuple[Any, Array]:
    joint = as_forecast(forecast)
    if not (joint.event_shape and hasattr(joint, "_project")):
        raise TypeError(
            f"A portfolio needs a joint forecast of its assets, which {joint.name} is not: a "
            "multivariate normal, t, mixture or ensemble, such as `js.DCC` gives."
        )
    (count,), cases = joint.event_shape, joint.batch_shape
    weights = _in_order(weights, assets, count)
    if weights.shape[-1:] != (count,):
        raise ValueError(
            f"`weights` has shape {weights.shape}, but the forecast is of {count} assets. Give one "
            "weight an asset, on the last axis."
        )
    rows = weights.shape[:-1]
    if cases and (
        len(rows) > len(cases)
        or any(
            size not in (1, wanted) for size, wanted in zip(rows[::-1], cases[::-1], strict=False)
        )
    ):
        raise ValueError(
            f"`weights` has shape {weights.shape}, and the forecast's cases have shape {cases}. "
            "Give one row of weights for all the cases, or one for each."
        )
    if is_readable(weights) and not np.isfinite(weights).all():
        warn(
            "Some `weights` are missing or infinite, which gives NaN. Use 0 for an asset not held."
        )
    return joint, weights


@jit_arrays
def _project(joint: Any, weights: Array) -> Forecast:
    joint, weights = common_precision((joint, weights))
    return joint._project(weights)


def _mean_at(joint: MultivariateEnsemble, weights: Array, total: Array) -> Array:
    """E[weights X | the portfolio's return is `total`], by a line through the members nearby.

    A line reproduces the portfolio's own return exactly, so the assets' parts sum to `total`.
    """
    parts, shares = joint._filled() * weights[..., None, :], joint._probabilities()
    gaps = jnp.sum(parts, -1) - total[..., None]

    def centred(values: Array, shares: Array) -> Array:
        return values - jnp.sum(shares * values, -1, keepdims=True)

    # Silverman's bandwidth, for the effective number of members.
    spread = jnp.sqrt(jnp.sum(shares * centred(gaps, shares) ** 2, -1, keepdims=True))
    bandwidth = 1.06 * spread * jnp.sum(shares**2, -1, keepdims=True) ** 0.2
    kernel = shares * jnp.exp(-0.5 * (gaps / jnp.where(bandwidth > 0, bandwidth, 1.0)) ** 2)
    kernel /= jnp.sum(kernel, -1, keepdims=True)
    offsets = centred(gaps, kernel)
    variance = jnp.sum(kernel * offsets**2, -1, keepdims=True)
    tilt = jnp.sum(kernel * gaps, -1, keepdims=True) / jnp.where(variance > 0, variance, 1.0)
    return jnp.sum((kernel * (1 - tilt * offsets))[..., None] * parts, -2)


@jit_arrays
def _contributions(joint: Any, weights: Array, level: Array) -> Contributions:
    joint, weights, level = common_precision((joint, weights, level))
    cases = jnp.broadcast_shapes(joint.batch_shape, weights.shape[:-1], level.shape)
    weights = jnp.broadcast_to(weights, cases + joint.event_shape)

    def euler(measure: Any) -> tuple[Array, Array]:
        total, pull_back = jax.vjp(lambda w: measure(joint._project(w), level), weights)
        return total, weights * pull_back(jnp.ones_like(total))[0]

    (var, var_parts), (shortfall, shortfall_parts) = map(
        euler, (_value_at_risk, _expected_shortfall)
    )
    if isinstance(joint, MultivariateEnsemble):
        var_parts = -_mean_at(joint, weights, -var)
    return Contributions(
        jnp.where(jnp.isfinite(var)[..., None], var_parts, jnp.nan),
        jnp.where(jnp.isfinite(shortfall)[..., None], shortfall_parts, jnp.nan),
    )
