"""Array conversion, checks of options, warnings, and the writing of files."""
