"""Forecast distributions, one family a file, and the regions that scores focus on."""
