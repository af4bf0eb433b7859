"""Forward reliability, which `bayespipe reliability` runs: Monte Carlo, FORM and the other methods."""
