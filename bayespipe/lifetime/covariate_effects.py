"""What each covariate came to, for a step that an engineer can picture."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.term import times
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime_law.covariate_coding import CovariateCoding
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.study.covariates import CORROSION, HAZARD, SOIL
from bayespipe.study.quantities import quantity
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome

MOST_DRAWS = 200
LEAST_CONTRACTION = 0.5  # the share of the prior's variance that the records must take away
_ROUND = np.array([1, 2, 5, 10])


class CovariateEffect(Outcome):
    """The effect of one step in a number, or of one category against the average."""

    column: str
    step: str
    """Such as "twice as much", "5 more" or "clay"."""
    acts_on: str
    factor: Estimate
    """On what it acts on."""
    breaks: Estimate | None
    """On the break rate: of the commonest kind of pipe today, where it acts on the physics. None with no failures."""
    is_clear: bool
    """Whether the interval of the `factor` leaves out 1."""
    informed: bool
    """Whether the records narrowed it. If not, it is little more than the prior."""

    @property
    def noun(self) -> str:
        """What the `factor` is on."""
        known = {CORROSION: "pit depth", HAZARD: "breaks"}
        return known.get(self.acts_on) or quantity(self.acts_on).label.lower()

    @property
    def finding(self) -> str:
        """It as a sentence."""
        breaks = f", and {times(self.breaks)} the breaks" if self.breaks and self.acts_on != HAZARD else ""
        return f"{self.column}, {self.step}: {times(self.factor)} the {self.noun}{breaks}."


class _Step(NamedTuple):
    coding: CovariateCoding
    words: str
    codes: tuple[float, float]
    """Before and after."""


def covariate_effects(draws: Draws) -> list[CovariateEffect]:
    """Return those of every covariate but the study's `by` and a network's materials, which have their own tables."""
    cohort = draws.exposure.cohort
    codings = [one for one in cohort.codings[bool(cohort.study.by) :] if one.covariate.column != "material"]
    steps, effects = [step for coding in codings for step in _steps(coding)], []
    on_breaks = _on_breaks(draws, [step for step in steps if step.coding.covariate.acts_on != HAZARD])
    for step in steps:
        coding, before, after = step.coding, *step.coding.exponents(step.codes, cohort.parameters)
        logs = np.log(draws.thetas) @ (after - before)
        factor, prior = Estimate.from_draws(np.exp(logs)), coding.covariate.sd * np.abs(after - before).sum()
        is_clear, breaks = not factor.low <= 1 <= factor.high, on_breaks.get((coding.key, step.codes))
        effects.append(
            CovariateEffect(
                column=coding.covariate.column,
                step=step.words,
                acts_on=coding.covariate.acts_on,
                factor=factor,
                breaks=factor if coding.covariate.acts_on == HAZARD else breaks,
                is_clear=is_clear,
                informed=is_clear or logs.var() < (1 - LEAST_CONTRACTION) * prior**2,
            )
        )
    return effects


def _steps(coding: CovariateCoding) -> list[_Step]:
    """Each category, or the round step that is nearest to a number's standard deviation."""
    if coding.levels:
        return [_Step(coding, level, (-1, at)) for at, level in enumerate(coding.levels)]
    if coding.covariate.kind == "log":
        ratio, words = (10, "ten times as much") if coding.deviation > math.log(10) / 1.5 else (2, "twice as much")
        return [_Step(coding, words, (0, math.log(ratio) / coding.deviation))]
    sizes = _ROUND * 10.0 ** math.floor(math.log10(coding.deviation))
    size = float(sizes[np.abs(np.log(sizes / coding.deviation)).argmin()])
    unit = SOIL[coding.covariate.column].unit if coding.covariate.column in SOIL else ""
    unit = {"%": "percentage points" if size != 1 else "percentage point"}.get(unit, unit)
    return [_Step(coding, " ".join(filter(None, [f"{size:,.10g}", unit, "more"])), (0, size / coding.deviation))]


def _on_breaks(draws: Draws, steps: list[_Step]) -> dict[tuple[str, tuple[float, float]], Estimate]:
    """The factor on the hazard of the class with most exposure, at its latest age, for these steps in the physics."""
    exposure, cohort = draws.exposure, draws.exposure.cohort
    if not steps or not exposure.uses_hazard:
        return {}
    sizes: Floats = exposure.watched * exposure.unit_lengths[:, None] + exposure.breaks
    largest = int(np.bincount(exposure.group_class, sizes.sum(axis=1)).argmax())
    members = exposure.group_class == largest
    latest = np.s_[:, -1] if len(exposure.years) else np.s_[:]
    age = round(np.average(exposure.age[members][latest], weights=sizes[members][latest] + 1e-12))
    typical = cohort.classes.iloc[largest].to_dict()
    table = pd.DataFrame([typical | {step.coding.key: float(code)} for step in steps for code in step.codes])
    curves = HazardCurves.from_draws(replace(cohort, classes=table), draws.thinned(MOST_DRAWS).thetas, age)
    hazards = curves.paired(np.arange(len(table)), np.full(len(table), age)) + 1e-300
    ratios = (hazards[:, 1::2] / hazards[:, ::2]).T
    return {(step.coding.key, step.codes): Estimate.from_draws(own) for step, own in zip(steps, ratios, strict=True)}
