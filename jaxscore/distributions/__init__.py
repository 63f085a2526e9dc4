"""Forecast distributions: the contract that they keep, and the classes that keep it."""

# The methods of every forecast lead to this, which is itself built on those forecasts.
import jaxscore.distributions.families.affine  # noqa: F401
