"""The `survey` command. Start with `run.py`."""
