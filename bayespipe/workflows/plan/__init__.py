"""The `plan` command. Start with `run.py`."""
