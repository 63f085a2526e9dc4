"""Regions of interest, on which weighted scores focus."""
