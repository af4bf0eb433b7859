"""The `fit` command. Start with `run.py`."""
