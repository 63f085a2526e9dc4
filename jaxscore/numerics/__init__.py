"""Special functions, quadrature, root finding and sorting. Knows no forecasts."""
