"""Records reduced to the time watched and the breaks seen, so that a fit's cost does not grow with their number."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.free_terms import FreeTerms
from bayespipe.calibration.reduction.lengths import merge_lengths
from bayespipe.calibration.reduction.samples import Depths, Measured
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.calibration.reduction.years import YearlyCovariates, Years
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import LEVEL
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import MODES


@dataclass(frozen=True)
class Exposure:
    """Records as tables of groups by periods.

    A class is the pipes that share a lifetime law. A group is the pipes of a class that also share a year laid, a time
    in service and the covariates on the hazard. A period is a calendar year, or a year of age for a lifetime table.
    """

    kind: Kind
    cohort: Cohort
    years: Indices
    """The calendar year of each period. Empty for a lifetime table."""
    group_class: Indices
    """The class of each group."""
    age: Indices
    """Whole years of age at the start of the period, with shape (group, period)."""
    watched: Floats
    """The share of the year in which breaks were recorded, with shape (group, period).

    For a lifetime table, the years at risk of all the group's rows together.
    """
    breaks: Floats
    """Counts, with shape (group, period)."""
    pipes: pd.DataFrame
    """A row for each pipe or lifetime: pipe_id, length_m, group, unit_lengths, breaks and age_now (NaN unless in
    service).

    A listed pipe also has its material, diameter_mm and installed.
    A lifetime also has its `entry` and `exit` ages, and the age `until` which it is known to have been sound. With a
    break log alone, a row is a whole group, with no id and an unknown length.
    """
    events: pd.DataFrame
    """A row for each break: its `pipe` (a row of `pipes`) and its `period`."""
    group_powers: Floats
    """The powers of the covariates' factors on the hazard, with shape (group, parameter)."""
    free: FreeTerms
    end: pd.Timestamp | None = None
    """The first day after the records. A lifetime table has none."""
    failures_by_year: bool = False
    """True where a failure is known only to lie somewhere within its year of age."""
    recording_window: Floats | None = None
    """For failure ages with no survivors: 1 where a failure would have been recorded, with shape (group, period)."""
    depths: Depths | None = None
    measured: Sequence[Measured] = ()
    yearly: YearlyCovariates = field(default_factory=YearlyCovariates)
    free_terms: tuple[str, ...] = ()
    """The study's free terms that these records carry."""
    types: TypedBreaks | None = None
    """None unless the study has `failure_modes` and some break has a type."""
    lending: np.ndarray | None = None
    """Whether each group is here only for other materials to learn from. Its pipes have no `age_now`."""

    @cached_property
    def year_model(self) -> Years:
        """The model of the calendar years.

        With a free level its drift averages 0 over the exposure, else over the years.
        """
        weights = self.unit_lengths @ self.watched if LEVEL in self.free.powers else np.ones(len(self.years))
        return Years(self.cohort, self.years, weights, self.yearly, "drift" in self.free_terms)

    @property
    def labels(self) -> dict[str, np.ndarray]:
        """The coordinates of the effects, by dim."""
        steps = self.types.steps if self.types else self.years[:0]
        return {"year": self.years, "year_laid": self.free.steps, "mode": np.array(MODES), "mode_step": steps}

    @property
    def uses_hazard(self) -> bool:
        """Whether the likelihood needs the hazard: there are failures, under the survival likelihood."""
        return bool(self.breaks.any()) and self.cohort.study.likelihood == "survival"

    @property
    def shows_rate(self) -> bool:
        """Whether the records say how often pipes break, and not only at what ages."""
        return self.kind != "break-log" and self.recording_window is None and bool(self.breaks.any())

    @property
    def fitted_years(self) -> int:
        """How many calendar years have a fitted effect."""
        return len(self.years) * self.uses_hazard

    @property
    def lists_survivors(self) -> bool:
        """Whether there are failure records that say what is still in service, so that a forecast can be made."""
        return self.recording_window is None and (self.kind != "lifetimes" or "exit" in self.pipes)

    def year_multipliers(self, year_effect: Floats) -> Floats:
        """Return the factor on the hazard, with shape (draw, period), from draws of its logarithm."""
        return np.exp(year_effect) if self.fitted_years else np.ones((len(year_effect), self.age.shape[1]))

    def factors(self, thetas: Floats, laid_effect: Floats | None = None) -> Floats:
        """Return the factor on the hazard from the covariates and free terms, with shape (draw, group)."""
        return np.exp(np.log(thetas) @ self.group_powers.T + self.free.log_factors(self.cohort, thetas, laid_effect))

    @cached_property
    def unit_lengths(self) -> Floats:
        """Each group's size. Times `watched`, it is the exposure in unit lengths and years."""
        if self.kind == "lifetimes":
            return np.ones(len(self.group_class))
        return np.bincount(self.pipes["group"], self.pipes["unit_lengths"], len(self.group_class)).astype(float)

    @cached_property
    def merged_lengths(self) -> pd.DataFrame:
        """An inventory's pipes, shared out among a few lengths in each group."""
        return merge_lengths(self.pipes)

    @property
    def seen(self) -> np.ndarray:
        """Whether a failure could have been recorded, with shape (group, period)."""
        return (
            (self.watched > 0) | (self.breaks > 0) | (self.recording_window is not None and self.recording_window > 0)
        )

    def age_range(self) -> tuple[Indices, Indices]:
        """The youngest and oldest age that was watched in each class."""
        group, period = np.nonzero(self.seen)
        ages = pd.Series(self.age[group, period]).groupby(self.group_class[group]).agg(["min", "max"])
        ages = ages.reindex(range(len(self.cohort.classes)), fill_value=0)
        return ages["min"].to_numpy(), ages["max"].to_numpy()
