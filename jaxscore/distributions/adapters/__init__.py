"""Reading distrax's distributions and users' own objects as forecasts."""
