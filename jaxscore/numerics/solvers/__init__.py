"""Quadrature, roots, recurrences and BFGS."""
