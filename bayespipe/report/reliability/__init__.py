"""Forward reliability and the published cases in words, plots and files."""
