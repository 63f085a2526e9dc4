"""Scores and diagnostics of labelled arrays. Install it with `pip install "jaxscore[xarray]"`."""

from collections.abc import Callable, Hashable, Iterable
from importlib.util import find_spec
from typing import Any

from jaxscore.metrics import Metrics

__all__ = ["evaluate"]


def evaluate(
    score: Callable[..., Any] | Metrics,
    forecast: Any,
    y: Any,
    *,
    member_dim: Hashable | None = None,
    quantile_dim: Hashable | None = None,
    vector_dim: Hashable | None = None,
    family: Callable[..., Any] | None = None,
    reduce_dims: str | Iterable[Hashable] | None = None,
    preserve_dims: str | Iterable[Hashable] | None = None,
    weights: Any = None,
    **options: Any,
) -> Any:
    """Average a score, or compute a diagnostic, over named dimensions.

    Dimensions are matched by name and cases by their coordinates, in any order. Labels that only
    some of the arrays have are an error. The mean of a score is Σ w S / Σ w, as in `js.mean_score`:
    a missing `y` is skipped, and an invalid forecast gives NaN. Dask arrays give a lazy result,
    and float64 data are scored in float64 whatever JAX's setting.

    Args:
        score: A score; a diagnostic that takes `axis`, such as `js.calibration.spread_skill`; or
            a `js.Metrics`.
        forecast: A DataArray of members, quantiles, point forecasts or probabilities; a Dataset
            of them, whose variables are each evaluated; or a dict of the parameters of `family`.
        y: The observations: a DataArray, or a Dataset with the forecast's variables.
        member_dim: The dimension of an ensemble's members, or of a mixture's components.
        quantile_dim: The dimension of quantiles, whose coordinate gives their levels.
        vector_dim: The dimension along which one outcome is a vector, for multivariate scores.
        family: What makes a forecast of the arrays, such as `js.Normal`. It is given them with
            the three dimensions above last. By default it is an ensemble, or `js.Quantiles`.
        reduce_dims: The dimensions to average over: by default all, and none if it is empty.
        preserve_dims: Or else the dimensions to keep.
        weights: Non-negative weights of the cases, such as the cosine of the latitude.
        **options: Passed to `score`. One that varies between the cases must be labelled too.

    Returns:
        What `score` returns, with a DataArray in the place of each array, or a Dataset if
        `forecast` or `y` is one.

    Examples:
        >>> import xarray as xr
        >>> members = xr.DataArray([[0, 2], [1, 5]], {"site": ["a", "b"]}, ("site", "member"))
        >>> y = xr.DataArray([3, 1], {"site": ["b", "a"]})
        >>> scores = js.xarray.evaluate(js.crps, members, y, member_dim="member", reduce_dims=[])
        >>> print(scores.sel(site="a").item())
        0.5
    """
    # xarray is imported only now, so that `from jaxscore import *` does not need it.
    if find_spec("xarray") is None:
        raise ModuleNotFoundError(
            'js.xarray needs xarray: `pip install "jaxscore[xarray]"`.', name="xarray"
        )
    from jaxscore.xarray.evaluation import evaluate_inputs
    from jaxscore.xarray.inputs import Reader

    reader = Reader(family, member_dim, quantile_dim, vector_dim)
    return evaluate_inputs(score, reader, forecast, y, weights, options, reduce_dims, preserve_dims)
