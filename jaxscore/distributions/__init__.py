"""Forecast distributions: the contract that they keep, and the classes that keep it."""
