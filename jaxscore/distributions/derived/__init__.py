"""Forecasts built from other forecasts."""

# Any of these forecasts may be given a distrax distribution that converts to another of them.
import jaxscore.distributions.derived.from_distrax  # noqa: F401
