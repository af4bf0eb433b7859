"""A plan's what-if: the breaks that a lower pressure would avoid over its years."""

from collections.abc import Sequence

import numpy as np

from bayespipe.lifetime.pressure_change import INFORMED, PressureChange, has_pressure
from bayespipe.renewal.benefits import CostedPipes
from bayespipe.results.fit import Fit
from bayespipe.results.plan import LowerPressure
from bayespipe.support.outcome import Expected

DETERMINED = 0.5  # the contraction of pressure over strength


def pressed_parts(fit: Fit) -> list[Fit]:
    """The fit, or those of its materials, whose physics has a pressure."""
    return [own for own in (fit.materials.values() if fit.summary.materials else [fit]) if has_pressure(own.study)]


def lower_pressure(fits: Sequence[Fit], parts: Sequence[CostedPipes], share: float, seed: int) -> LowerPressure:
    """As `whatif` has it, for all the pipes that are planned for."""
    in_service, pressed = (
        [part.prospects.in_service for part in parts],
        [own for fit in fits for own in pressed_parts(fit)],
    )
    ratios = [np.full(len(own.pipes), 1 - share) for own in in_service]
    wait = parts[0].prospects.wait
    change = PressureChange.from_fits(in_service, ratios, wait + parts[0].terms.years, seed)
    (before, after, _), (drawn, drawn_after, _) = (own[..., wait:].sum(axis=-1) for own in (change.means, change.drawn))
    exposures = [own.draws.exposure for own in in_service]
    has_slope = ["pressure" in exposure.free_term_names for exposure in exposures]
    is_whole = any(has_slope) or all(has_pressure(exposure.cohort.study) for exposure in exposures)

    def narrowed(fit: Fit) -> float:
        ratios = [ridge.ratio_contraction for ridge in fit.summary.ridges if ridge.ratio_contraction is not None]
        alone = [result.contraction for result in fit.summary.parameters.values() if result.variable == "pressure"]
        return max(ratios or alone, default=0.0)

    modes = {mode.name for fit in pressed for mode in fit.summary.modes if mode.depends_on_pressure}
    return LowerPressure(
        share=share,
        breaks_avoided=Expected.from_draws(before - after, drawn - drawn_after),
        share_avoided=Expected.from_draws(1 - after / before, 1 - drawn_after / drawn),
        determined=change.from_records >= INFORMED or min(map(narrowed, pressed)) >= DETERMINED,
        modes=sorted(modes) if all(fit.summary.modes for fit in pressed) and not any(has_slope) else [],
        materials=[] if is_whole else sorted({fit.records.material for fit in pressed}),
    )
