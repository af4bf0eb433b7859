"""The samplers, and the tests of whether they converged."""
