"""Forecasts of vectors and of categories."""
