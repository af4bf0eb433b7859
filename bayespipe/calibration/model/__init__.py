"""The PyMC model: priors, the hazard, and the likelihood of each kind of record."""
