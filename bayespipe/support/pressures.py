"""The columns that give a pipe's pressures, in MPa."""

PRESSURES = ["pressure_mpa", "pressure_range_mpa"]
"""The highest, and the mean of each day's highest less its lowest."""
