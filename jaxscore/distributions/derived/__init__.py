"""Forecasts built from other forecasts."""

# Any of these forecasts may be given another library's distribution that converts to one of them.
from jaxscore.distributions.derived import from_distrax, from_numpyro, from_tfp  # noqa: F401
