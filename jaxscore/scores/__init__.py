"""Scores: `score(forecast, y, ...)` gives one value a case, and lower is better."""
