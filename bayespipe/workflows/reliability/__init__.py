"""The `reliability` command. Start with `run.py`."""
