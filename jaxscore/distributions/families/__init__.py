"""Parametric families, one a file, and the parts that several share."""
