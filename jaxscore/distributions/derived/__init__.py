"""Forecasts built from other forecasts."""
