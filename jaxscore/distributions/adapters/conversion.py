"""The conversion of users' inputs to forecasts, with the rules for other libraries registered.

A mixture reads its components as forecasts, and reading a distrax mixture builds a mixture. So
`reading` knows only the plain families, and the package `derived` registers its own rules.
"""

import jaxscore.distributions.derived  # noqa: F401
from jaxscore.distributions.adapters.reading import ForecastLike, as_forecast, as_univariate

__all__ = ["ForecastLike", "as_forecast", "as_univariate"]
