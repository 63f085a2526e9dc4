"""Dynamic conditional correlation: a joint model of several series of returns."""
