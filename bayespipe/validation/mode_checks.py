"""The recorded types of the breaks against those that the fit predicts, by diameter and by season."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import optimize

from bayespipe.calibration.reduction.typed_breaks import TypedBreaks, allotted
from bayespipe.calibration.sampling.posterior_modes import NormalApproximation
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Count
from bayespipe.lifetime.mode_shares import ModeResult, fitted_drift, mode_shares
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, CautionKind
from bayespipe.support.failure_modes import MODES, PLURALS, RING
from bayespipe.support.outcome import Estimate, Outcome
from bayespipe.validation.break_checks import diameter_bins
from bayespipe.validation.cautions import FEW_BREAKS, MISFIT_CHANCE

DRAWS, REPLICATES = 200, 40
CLEAR_SEASON = 9.2  # chi-squared with two degrees of freedom, at 1%
NOTABLE_MISS = 0.05  # in a share. With thousands of breaks, far smaller misses are beyond chance
UNREAD_SHARE = 0.05
MODES_UNSURE = CautionKind(
    "modes-unsure", 280, "The shares of the failure modes are unsure.", "Check how crews record the types."
)


class ModeComparison(Count):
    """The typed breaks of one mode in one bin, beside the number that the fit predicts."""

    mode: str
    at: float
    """The diameter in mm, or the first month of a season of three."""
    typed: int
    """The bin's typed breaks, of all modes."""
    observed: float
    """A break with several modes is shared between them as the fit expects."""
    tail: float
    """The predicted chance of a count at least this far out on its side."""


class RingSeason(Outcome):
    """A yearly cycle in the odds that a break is a ring break, as frost and cold water would bring."""

    peak_month: int
    ratio: Estimate
    """Those odds at the peak, over the odds half a year later."""
    clear: bool
    """Whether the cycle is beyond chance."""


class ModeChecks(Outcome):
    """`season` is empty, and `ring_season` None, where few typed breaks have a month."""

    diameter: list[ModeComparison]
    season: list[ModeComparison]
    ring_season: RingSeason | None


def compare_modes(draws: Draws, rng: np.random.Generator) -> ModeChecks | None:
    """Return None for a fit with no typed breaks."""
    if (types := draws.exposure.types) is None:
        return None
    draws = draws.thinned(DRAWS)
    shares = mode_shares(draws.pipe_curves.paired_by_mode(types.profile, types.age), fitted_drift(draws, types.step))
    diameters = diameter_bins(draws.exposure.cohort)[types.pipe_class]
    season, cycle = _by_season(types, shares.mean(axis=0), rng)
    by_diameter = _compared(diameters, types.counts, types.named, shares, rng)
    return ModeChecks(diameter=by_diameter, season=season, ring_season=cycle)


def mode_cautions(modes: Sequence[ModeResult], checks: ModeChecks | None, unread: Mapping[str, int]) -> list[Caution]:
    """`unread` counts the cells of the log's mode column that were not understood, by their text."""
    if checks is None:
        return []
    typed, cautions = sum(one.typed for one in checks.diameter if one.mode == RING), []
    if sum(unread.values()) > UNREAD_SHARE * typed:
        cautions.append(
            MODES_UNSURE.caution(
                f'The types of {sum(unread.values()):,} breaks, such as "{next(iter(unread))[:40]}", were not '
                "understood. If they are mostly of one mode, its share is too low. `bayespipe check` shows how "
                "to explain them."
            )
        )
    if typed < FEW_BREAKS:
        detail = f"With so few typed breaks ({typed}), the modes' shares rest largely on the priors."
        return [*cautions, MODES_UNSURE.caution(detail)]
    if absent := [PLURALS[mode.name] for mode in modes if not mode.typed_breaks]:
        cautions.append(
            MODES_UNSURE.caution(
                f"The log records no {' or '.join(absent)}, so the fit takes them to be rare. If they are only "
                "left blank, or go by another name, every share is wrong."
            )
        )
    misses = [
        f"{one.observed:,.0f} {PLURALS[one.mode]} on {one.at:g} mm pipes, against {one.breaks:,.0f} predicted"
        for one in sorted(checks.diameter, key=lambda one: -abs(one.observed - one.breaks))
        if one.tail < MISFIT_CHANCE / (2 * len(checks.diameter))
        and abs(one.observed - one.breaks) > NOTABLE_MISS * one.typed
    ]
    if misses:
        more = f"; and {len(misses) - 3} more" if len(misses) > 3 else ""
        cautions.append(
            MODES_UNSURE.caution(
                f"The modes miss how the types change with diameter: {'; '.join(misses[:3])}{more}. Pressure, "
                "strength and span are learnt from that change, so trust them less."
            )
        )
    return cautions


def _by_season(
    types: TypedBreaks, shares: Floats, rng: np.random.Generator
) -> tuple[list[ModeComparison], RingSeason | None]:
    """Fit a sine wave to the ring breaks' log odds, on top of the fit's `shares` of each row, and compare by season."""
    dated = types.breaks[types.breaks["month"] > 0].value_counts(sort=False)
    if dated.sum() < FEW_BREAKS:
        return [], None
    rows, months = (dated.index.get_level_values(name).to_numpy() for name in ("row", "month"))
    counts, named, ring = dated.to_numpy(dtype=float), types.named[rows], MODES.index(RING)
    angle = 2 * np.pi * (months - 1) / 12
    waves = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])

    def in_month(cycle: Floats) -> Floats:
        weights = shares[rows] * np.exp(np.outer(waves @ cycle, np.arange(len(MODES)) == ring))
        return weights / weights.sum(axis=1, keepdims=True)

    def log_density(cycle: Floats) -> tuple[float, Floats]:
        """With a standard normal prior."""
        expected = in_month(cycle)
        surprise = counts * (allotted(named, expected) - expected)[:, ring]
        return counts @ np.log((named * expected).sum(axis=1)) - cycle @ cycle / 2, surprise @ waves - cycle

    best = optimize.minimize(lambda cycle: tuple(-part for part in log_density(cycle)), np.zeros(3), jac=True).x
    factor = NormalApproximation.at_mode(log_density, best).factor
    cycles = best + rng.standard_normal((DRAWS, 3)) @ factor.T
    cycle = RingSeason(
        peak_month=round(12 * np.arctan2(best[2], best[1]) / (2 * np.pi)) % 12 + 1,
        ratio=Estimate.from_draws(np.exp(2 * cycles[:, 1:] @ best[1:] / (np.hypot(*best[1:]) + 1e-12))),
        clear=best[1:] @ np.linalg.solve(factor[1:] @ factor[1:].T, best[1:]) > CLEAR_SEASON,
    )
    compared = _compared(months % 12 // 3 * 3, counts, named, np.array([in_month(drawn) for drawn in cycles]), rng)
    return [one.model_copy(update={"at": one.at or 12.0}) for one in compared], cycle


def _compared(
    keys: Floats | Indices, counts: Floats, named: Floats, shares: Floats, rng: np.random.Generator
) -> list[ModeComparison]:
    """Bin rows of typed breaks by their `keys`. `shares` has shape (draw, row, mode)."""
    observed, comparisons = allotted(named, shares.mean(axis=0)), []
    for key in np.unique(keys):
        weights = counts * (keys == key)
        typed, expected = round(weights.sum()), weights @ shares
        drawn = rng.binomial(typed, (expected / typed).clip(0, 1), (REPLICATES, *expected.shape))
        for at, (mode, seen) in enumerate(zip(MODES, weights @ observed, strict=True)):
            tail = min((drawn[..., at] <= np.ceil(seen)).mean(), (drawn[..., at] >= np.floor(seen)).mean())
            predicted = Count.from_draws(expected[:, at].mean(), drawn[..., at])
            comparisons.append(
                ModeComparison(**dict(predicted), mode=mode, at=key, typed=typed, observed=seen, tail=tail)
            )
    return comparisons
