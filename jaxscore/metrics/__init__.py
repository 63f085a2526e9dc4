"""Scores and calibration accumulated over batches, in a state of fixed size."""

from jaxscore.metrics.streaming import Metrics

__all__ = ["Metrics"]
