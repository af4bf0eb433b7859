"""A fit in plain words, tables and plots."""
