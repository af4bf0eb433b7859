"""Each pipe's pressure, from an EPANET model."""
