"""Models turn parameters and inputs into forecasts."""
