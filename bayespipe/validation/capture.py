"""The capture curve: the share of the breaks that fall on each share of the length, taken riskiest first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayespipe.lifetime.forecast import TOP_SHARE
from bayespipe.support.arrays import Floats, Indices

RESAMPLES = 1000
BUNDLES = 4096
MOST_STEPS = 4000
CURVE_AT = np.linspace(0, 1, 51)


@dataclass(frozen=True)
class Bootstrap:
    """Random weights on pipes, the same in every model and at every cut. The first row weighs all pipes alike.

    Pipes are bundled by a hash of their ids, which leaves the variance as it is and makes a million cheap.
    """

    bundle: Indices
    weights: Floats
    """With shape (resample, bundle)."""

    @classmethod
    def from_ids(cls, ids: pd.Series, seed: int) -> Self:
        """Draw the weights of a Bayesian bootstrap."""
        bundle = (pd.util.hash_array(ids.to_numpy(dtype=object)) % BUNDLES).astype(np.intp)
        weights = np.random.default_rng(seed).exponential(size=(RESAMPLES, BUNDLES))
        return cls(bundle, np.vstack([np.ones(BUNDLES), weights]))

    def totals(self, values: Floats, step: Indices | None = None) -> Floats:
        """Return the weighted sums of the pipes' `values`, with shape (resample, step)."""
        step = np.zeros(len(values), np.intp) if step is None else step
        return self.weights @ sparse.csr_array((values, (self.bundle, step)), (BUNDLES, step.max() + 1), dtype=float)


def steps_by_risk(risk: Floats, lengths: Floats, most: int) -> Indices:
    """Each pipe's step from the riskiest, among `most` of equal length. Pipes that tie share a step."""
    _, tie = np.unique(-risk, return_inverse=True)
    tied = np.bincount(tie, lengths)
    return (most * (tied.cumsum() - tied / 2) / tied.sum()).astype(np.intp).clip(max=most - 1)[tie]


def capture(risk: Floats, lengths: Floats, breaks: Floats, bootstrap: Bootstrap) -> tuple[Floats, Mapping[str, Floats]]:
    """The curve, and by row of the bootstrap its `area` and the part `captured` on the first tenth. All in breaks.

    Pipes that tie are taken in random order, which is a straight line across them.
    """
    _, step = np.unique(-risk, return_inverse=True)
    if step.max() >= MOST_STEPS:
        step = steps_by_risk(risk, lengths, MOST_STEPS)
    along, caught = (
        np.pad(bootstrap.totals(values, step).cumsum(axis=1), ((0, 0), (1, 0))) for values in (lengths, breaks)
    )
    along /= along[:, -1:]
    captured = np.array([np.interp(TOP_SHARE, *row) for row in zip(along, caught, strict=True)])
    return np.interp(CURVE_AT, along[0], caught[0]), {"area": np.trapezoid(caught, along), "captured": captured}
