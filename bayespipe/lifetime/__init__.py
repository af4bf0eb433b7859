"""From a posterior to curves, lives and forecasts, and from a study to simulated records."""
