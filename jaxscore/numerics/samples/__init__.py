"""Sorting, ranks, and sums over the members of a sample or their pairs."""
