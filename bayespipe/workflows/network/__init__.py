"""A whole network: a fit for each material, and one forecast from them all. Start with `run.py`."""
