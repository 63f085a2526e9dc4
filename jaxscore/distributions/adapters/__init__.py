"""Reading other libraries' distributions and users' own objects as forecasts."""
