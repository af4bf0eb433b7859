"""Back-tests and renewal plans in words, plots and files."""
