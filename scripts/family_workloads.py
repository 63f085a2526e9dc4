"""The closed-form CRPS of other families beside scoringrules', with parameters for each case."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scoringrules as sr
from workloads import Workload, gradient_row

import jaxscore as js

# With no upper bound their logistic and their gradients give NaN. This one is as good as none.
_FAR = 100.0
# Under `jit` their JAX back end fails on these, or is far slower (the GEV and the censored gamma).
_NUMPY_ONLY = {"Beta", "GEV", "NegativeBinomial", "Censored"}
_WITH_GRADIENT = {"Logistic", "Laplace", "LogNormal", "Truncated Normal", "Truncated Logistic"}


def _row(name: str, build: Any, peer: Callable[..., Any], *arrays: np.ndarray) -> Workload:
    def ours(y: Any, *parameters: Any) -> Any:
        return js.crps(build(*parameters), y)

    in_jax = {} if name.split()[0] in _NUMPY_ONLY else {"jax": partial(peer, backend="jax")}
    in_numpy = {"numpy": partial(peer, backend="numpy")}
    return Workload(name, None, arrays, ours, in_numpy, in_jax, tolerance=1e-6)


def _above_zero(wrapper: Any, family: Any) -> Callable[..., Any]:
    return lambda *parameters: wrapper(family(*parameters), low=0)


def families(scale: int) -> list[Workload]:
    """One row a family, on `scale` times 100,000 cases."""
    rng, cases = np.random.default_rng(0), scale * 10**5

    def between(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, cases)

    y, counts, loc, spread = between(0, 3), np.floor(between(0, 8)), between(-1, 1), between(0.5, 2)
    shape, share, xi, df = between(0.5, 5), between(0.1, 0.9), between(-0.4, 0.4), between(3, 20)
    plain = [
        (js.Logistic, sr.crps_logistic, y, loc, spread),
        (js.Laplace, sr.crps_laplace, y, loc, spread),
        (js.Exponential, sr.crps_exponential, y, spread),
        (js.Uniform, sr.crps_uniform, y, loc, loc + spread),
        (js.Gamma, sr.crps_gamma, y, shape, spread),
        (js.Beta, sr.crps_beta, share, shape, spread),
        (js.LogNormal, sr.crps_lognormal, y, loc, share),
        (js.LogLogistic, sr.crps_loglogistic, y, loc, share),
        (js.LogLaplace, sr.crps_loglaplace, y, loc, share),
        (js.GEV, sr.crps_gev, y, xi, loc, spread),
        (js.GPD, sr.crps_gpd, y, xi, loc, spread),
        (js.Poisson, sr.crps_poisson, counts, shape),
        (js.NegativeBinomial, sr.crps_negbinom, counts, shape, share),
    ]
    bounded = [
        (js.Censored, js.Normal, sr.crps_cnormal, y, loc, spread),
        (js.Censored, js.Logistic, partial(sr.crps_clogistic, upper=_FAR), y, loc, spread),
        (js.Censored, js.StudentT, sr.crps_ct, y, df, loc, spread),
        (js.Truncated, js.Normal, partial(sr.crps_tnormal, upper=_FAR), y, loc, spread),
        (js.Truncated, js.Logistic, partial(sr.crps_tlogistic, upper=_FAR), y, loc, spread),
        (js.Truncated, js.StudentT, sr.crps_tt, y, df, loc, spread),
    ]

    def their_shifted_gamma(y: Any, shape: Any, rate: Any, loc: Any, backend: str) -> Any:
        return sr.crps_csg0(y, shape, rate=rate, shift=-loc, backend=backend)

    rows = [
        *(_row(family.__name__, family, *rest) for family, *rest in plain),
        *(
            _row(
                f"{wrapper.__name__} {family.__name__}",
                _above_zero(wrapper, family),
                partial(peer, lower=0.0),
                *arrays,
            )
            for wrapper, family, peer, *arrays in bounded
        ),
        _row(
            "Censored Gamma",
            _above_zero(js.Censored, js.Gamma),
            their_shifted_gamma,
            *(y, shape, spread, -share),
        ),
    ]
    return rows + [gradient_row(row) for row in rows if row.name in _WITH_GRADIENT]
