"""How well a fit predicted the types of the breaks that followed a cut, beside shares taken straight from the past."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.typed_breaks import allotted, named_modes
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.mode_shares import coming_drift, mode_shares
from bayespipe.support.arrays import Floats
from bayespipe.support.dates import decimal_years
from bayespipe.support.failure_modes import MODES
from bayespipe.support.outcome import Outcome
from bayespipe.validation.break_checks import diameter_bins

MOST_DRAWS = 400
PRIOR_BREAKS = 4.0  # pull a rival's shares towards even ones, or a diameter's towards those of all
SWEEPS = 30


class ModeScores(Outcome):
    """Log scores of the types of the later breaks, given that they happened. Higher is better."""

    typed_breaks: int
    log_score: float
    constant_log_score: float
    """Of one set of shares for all pipes, from the typed breaks before the cut."""
    by_diameter_log_score: float
    """Of a set for each diameter, from those breaks."""
    gain_se: float
    """The standard error of `log_score` less `constant_log_score`, with the breaks taken as independent."""

    @classmethod
    def from_cut(cls, draws: Draws, later: pd.DataFrame, rng: np.random.Generator) -> Self | None:
        """Score those of the `later` breaks that have a type, on pipes then in service. None if there are none."""
        if (types := draws.exposure.types) is None:
            return None
        draws, exposure = draws.thinned(MOST_DRAWS), draws.exposure
        pipes = exposure.pipes.dropna(subset="age_now")
        pipe, named = pd.Index(pipes["pipe_id"]).get_indexer(later["pipe_id"]), named_modes(later)
        scored = (pipe >= 0) & named.any(axis=1)
        if not scored.any():
            return None
        pipes, named, dates = pipes.iloc[pipe[scored]], named[scored], later["date"][scored]
        classes, (years, year) = exposure.group_class[pipes["group"]], np.unique(dates.dt.year, return_inverse=True)
        ages = pipes["age_now"].to_numpy() + years[year] - decimal_years([exposure.end])[0]
        drift, fitted = coming_drift(draws, years, rng), np.zeros(named.shape)
        for at, rows in enumerate(np.equal.outer(np.arange(len(years)), year)):
            by_mode = draws.pipe_curves.paired_by_mode(draws.group_rows[pipes["group"][rows]], ages[rows])
            fitted[rows] = mode_shares(by_mode, drift[:, [at]]).mean(axis=0)

        constant = _past_shares(types.counts, types.named, np.full(len(MODES), 1 / len(MODES)))
        diameters = diameter_bins(exposure.cohort)
        sizes, class_size = np.unique(diameters, return_inverse=True)
        by_class = np.array(
            [
                _past_shares(types.counts * (diameters[types.pipe_class] == size), types.named, constant)
                for size in sizes
            ]
        )[class_size]
        own, flat, by_size = (np.log((named * shares).sum(axis=1)) for shares in (fitted, constant, by_class[classes]))
        return cls(
            typed_breaks=len(named),
            log_score=own.sum(),
            constant_log_score=flat.sum(),
            by_diameter_log_score=by_size.sum(),
            gain_se=(own - flat).std() * np.sqrt(len(named)),
        )

    @classmethod
    def pooled(cls, cuts: Sequence[Self]) -> Self | None:
        """Add up the scores of several cuts. None if there are none."""
        if not cuts:
            return None
        sums = {name: sum(getattr(cut, name) for cut in cuts) for name in cls.model_fields}
        return cls(**sums | {"gain_se": np.linalg.norm([cut.gain_se for cut in cuts])})

    @property
    def finding(self) -> str:
        """The result, as a sentence."""
        gain = self.log_score - self.constant_log_score
        verdict = "no better" if abs(gain) < 2 * self.gain_se else "better" if gain > 0 else "worse"
        return (
            f"The modes predict the types of {self.typed_breaks:,} later breaks {verdict} than one set of shares for "
            f"all pipes: a log score of {self.log_score:,.1f} against {self.constant_log_score:,.1f}, with a standard "
            f"error of {self.gain_se:.1f}. Past shares by diameter score {self.by_diameter_log_score:,.1f}."
        )


def _past_shares(counts: Floats, named: Floats, prior: Floats) -> Floats:
    """The shares that best explain these types, by expectation and maximisation."""
    shares = prior
    for _ in range(SWEEPS):
        shares = (counts @ allotted(named, shares) + PRIOR_BREAKS * prior) / (counts.sum() + PRIOR_BREAKS)
    return shares
