"""The families that `evaluate` reads, and the names that their parameters go by."""

from collections.abc import Callable
from typing import Any

import jaxscore as js

_LOC, _CENTRE = "loc|location|mu", "loc|location|mu|mean"
DF, _MEAN, STD = "df|dof|nu", "mean|mu", "std|sd|stdev|stddev"

# Each family's constructors, with the usual names of their parameters. Only a normal's scale is
# its standard deviation, so the t families take theirs through the moments.
FAMILIES: dict[str, dict[tuple[str, ...], Callable[..., Any]]] = {
    "normal": {(_CENTRE, f"scale|sigma|{STD}"): lambda *p: js.Normal(*p)},
    "t": {
        (DF, _CENTRE, "scale"): lambda *p: js.StudentT(*p),
        (DF, _CENTRE, STD): lambda df, *p: js.SkewT.from_moments(df, 0.0, *p),
    },
    "skewt": {
        (DF, "skew", _LOC, "scale"): lambda *p: js.SkewT(*p),
        (DF, "skew", _MEAN, STD): lambda *p: js.SkewT.from_moments(*p),
    },
    "logistic": {(_CENTRE, "scale"): lambda *p: js.Logistic(*p)},
    "laplace": {(_CENTRE, "scale"): lambda *p: js.Laplace(*p)},
    "ged": {("shape", _CENTRE, "scale"): lambda *p: js.GED(*p)},
    "lognormal": {(f"{_LOC}|meanlog", "scale|sigma|sdlog"): lambda *p: js.LogNormal(*p)},
    "gamma": {("concentration|shape", "rate"): lambda *p: js.Gamma(*p)},
    "exponential": {("rate",): lambda *p: js.Exponential(*p)},
    "beta": {("alpha", "beta"): lambda *p: js.Beta(*p)},
    "uniform": {("low", "high"): lambda *p: js.Uniform(*p)},
    "gev": {("shape", _LOC, "scale"): lambda *p: js.GEV(*p)},
    "gpd": {("shape", _LOC, "scale"): lambda *p: js.GPD(*p)},
    "poisson": {("rate|lambda|mean",): lambda *p: js.Poisson(*p)},
    "negative_binomial": {("total_count", "probs"): lambda *p: js.NegativeBinomial(*p)},
}
