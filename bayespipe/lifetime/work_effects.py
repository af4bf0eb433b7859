"""What the records show of past lining and cathodic protection, in figures and in words."""

from typing import Literal

import numpy as np

from bayespipe.calibration.model.priors import parameters_at, stratified_z_scores
from bayespipe.calibration.terms.past_works import ALWAYS, PastWork
from bayespipe.calibration.terms.term import times
from bayespipe.lifetime.draws import Draws
from bayespipe.support.outcome import Estimate, Outcome
from bayespipe.support.terminal import counted

LEAST_CONTRACTION = 0.5  # the share of the prior's variance that the records must take away, in the log factor
PRIOR_DRAWS = 500
_RECORDED = (
    "It allows for choosing pipes by their recorded breaks. If they were also chosen for a fault that the log does not "
    "show, the work prevents more breaks than this."
)
_HIDDEN = "It allows for choosing pipes by their recorded breaks, and roughly for faults that the log does not show."


class WorkEffect(Outcome):
    """The factor on the break rate of some pipes that were lined or protected."""

    term: str
    kind: Literal["effect", "difference"]
    """An effect is against the same pipes untreated. A difference is of pipes with no record before the work."""
    factor: Estimate
    informed: bool
    """Whether the records show it. If not, `factor` is little more than the prior."""
    pipes: int
    breaks_before: int
    """On those pipes, up to and in the year of the work."""
    breaks_since: int
    finding: str


def work_effects(draws: Draws) -> list[WorkEffect]:
    """Return each factor of past works that was fitted."""
    terms = [term for term in draws.exposure.free_terms if isinstance(term, PastWork)]
    return [_effect(draws, term, name) for term in terms for name in term.shown]


def _effect(draws: Draws, term: PastWork, variable: str) -> WorkEffect:
    exposure, is_effect = draws.exposure, variable == term.variables[0]
    shares, breaks = term.shares(exposure.years), term.summed_by_key(exposure.breaks)
    keys = shares.sum(axis=1) > 0 if is_effect else term.keys == ALWAYS
    pipes = int(keys[term.key_of_group[exposure.pipes["group"]]].sum())
    before = int((breaks * (shares < 1))[keys].sum()) if is_effect else 0
    since, factor = int(breaks[keys].sum()) - before, Estimate.from_draws(draws.values[variable])
    fitted = [own for own in exposure.cohort.parameters if own.name == variable]
    informed = False
    if fitted:
        prior, found = (
            np.log(parameters_at(fitted, stratified_z_scores(PRIOR_DRAWS, 1))),
            np.log(draws.values[variable]),
        )
        informed = found.var() < (1 - LEAST_CONTRACTION) * prior.var() or abs(found.mean() - prior.mean()) > prior.std()

    treated = f"{counted(pipes, 'pipe')} {term.done}"
    if is_effect:
        basis = (
            f"{treated} during the records, with {counted(before, 'break')} up to the year "
            f"of the work and {since:,} since"
        )
    else:
        basis = f"{treated} before the records began or when laid, with {counted(since, 'break')}"
    if not fitted:
        finding = f"The study fixes a factor of {factor.median:.2f} for {basis}. It is assumed, and not fitted."
    elif not informed:
        unknown = f"what {term.name} does" if is_effect else f"whether pipes that were already {term.done} differ"
        finding = f"The records barely show {unknown}: they have only {basis}. Their forecast allows for a wide range."
    elif is_effect:
        chance = ", so there may be no effect" if factor.low < 1 < factor.high else ""
        if factor.low > 1:
            chance = ", which more likely shows how they were chosen than any harm"
        finding = (
            f"Once {term.done}, pipes break {times(factor)} as often as they would have{chance}. That rests on "
            f"{basis}. {_HIDDEN if term.parameters else _RECORDED} The forecast takes the effect to last."
        )
    else:
        finding = (
            f"The {basis}, break {times(factor)} as often as like pipes. That is a difference and not the effect of "
            f"{term.name}, since nothing shows how they broke before."
        )
    return WorkEffect(
        term=term.name,
        kind="effect" if is_effect else "difference",
        factor=factor,
        informed=bool(informed),
        pipes=pipes,
        breaks_before=before,
        breaks_since=since,
        finding=finding,
    )
