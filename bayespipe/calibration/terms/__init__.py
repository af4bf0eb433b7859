"""The terms that are added to the baseline's log hazard, one in each file. Start with `term.py`."""
