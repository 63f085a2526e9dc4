"""Array conversion, checks of options, and warnings."""
