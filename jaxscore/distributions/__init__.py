"""Forecast distributions: the contract that they keep, and the classes that keep it."""

# The methods of every forecast lead to these, which are themselves built on those forecasts.
import jaxscore.distributions.divergences
import jaxscore.distributions.families.affine  # noqa: F401
