"""Volatility models, each made of a mean, a volatility process and an innovation."""
