"""Special functions in log space, with their derivatives."""
