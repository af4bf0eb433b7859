"""The likelihood, with a file for each kind of record. Start with `likelihood.py`."""
