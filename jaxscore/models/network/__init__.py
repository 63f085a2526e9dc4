"""One small network that forecasts any series of returns from averages of its past."""
