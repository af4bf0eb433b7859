"""Find the breaks of pipes that have left the inventory. Start with `histories.py`."""
