"""The break rates of North American utilities, to set a network's own beside."""

from bayespipe.support.lengths import KM_A_MILE

SOURCE = "Barfuss, Utah State University, 2023, Table 5"
_PER_100_MILES = {"CI": 28.6, "AC": 10.3, "STEEL": 9.2, "DI": 5.1, "PVC": 2.9, "ALL": 11.1}
SURVEY_RATES = {material: rate / KM_A_MILE for material, rate in _PER_100_MILES.items()}
"""In breaks for 100 km and a year."""
DEFAULT_LIMIT = SURVEY_RATES["CI"]
"""Stands in for the rate at which a utility would act, until it gives its own."""
