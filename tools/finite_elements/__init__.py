"""Finite-element runs of a corroded pipe, and the fit of the stress concentration factors to them."""
