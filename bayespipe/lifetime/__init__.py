"""From a posterior to hazard, remaining life and forecasts."""
