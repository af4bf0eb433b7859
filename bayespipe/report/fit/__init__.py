"""A fit in words and plots."""
