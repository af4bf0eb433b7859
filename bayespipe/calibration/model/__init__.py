"""The one model: a baseline, the terms, the priors and the likelihood of each kind of record. Start with `builder.py`.

Throughout this package `padded_theta` is the parameters followed by 1, which fixed values point to.
"""
