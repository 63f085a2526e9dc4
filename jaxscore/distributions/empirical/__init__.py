"""Forecasts given as data: members or quantiles."""
