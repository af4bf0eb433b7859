"""Programs that made data which the package uses. They are not installed."""
