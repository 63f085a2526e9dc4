"""Fitting on any score: single fits, many at once, and backtests."""
