"""Records reduced to the time watched and the breaks seen, so that a fit's cost does not grow with their number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.lengths import merge_lengths
from bayespipe.calibration.reduction.pit_readings import Depths
from bayespipe.calibration.reduction.removals import Removals
from bayespipe.calibration.reduction.samples import Measured
from bayespipe.calibration.reduction.subjects import Subjects
from bayespipe.calibration.reduction.typed_breaks import TypedBreaks
from bayespipe.calibration.terms.factors import Factors
from bayespipe.calibration.terms.free_terms import listed_terms
from bayespipe.calibration.terms.term import Effect, Term, Values
from bayespipe.calibration.terms.years import Years
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.lifetime_law.quadrature import DENSE_POINTS, Quadrature, dense_rules
from bayespipe.records.clean import Kind
from bayespipe.support.arrays import Floats, Indices

DOUBLING_BREAKS = (4_000, 20_000)  # more breaks call for a smaller error, so past each the nodes are doubled


@dataclass(frozen=True)
class Exposure:
    """Records as tables of groups by periods.

    A profile is the pipes that share a lifetime law. Where there are few, each is a class. Otherwise a class is only
    reported, as its typical pipe. A group is the pipes of a profile that also share a year laid, a time in service and
    the key of each term. A period is a calendar year, or a year of age for a lifetime table.
    """

    kind: Kind
    cohort: Cohort
    years: Indices
    """The calendar year of each period. Empty for a lifetime table."""
    group_profile: Indices
    """The profile of each group. Without `profiles`, that is its class."""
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

    A listed pipe also has its material, diameter_mm, pressure_mpa, pressure_range_mpa and installed.
    A lifetime also has its `entry` and `exit` ages, and the age `until` which it is known to have been sound. With a
    break log alone, a row is a whole group, with no id and an unknown length.
    """
    events: pd.DataFrame
    """A row for each break: its `pipe` (a row of `pipes`) and its `period`."""
    terms: tuple[Term, ...]
    """What is added to the baseline's log hazard."""
    end: pd.Timestamp | None = None
    """The first day after the records. A lifetime table has none."""
    failures_by_year: bool = False
    """True where a failure is known only to lie somewhere within its year of age."""
    recording_window: Floats | None = None
    """For failure ages with no survivors: 1 where a failure would have been recorded, with shape (group, period)."""
    depths: Depths | None = None
    measured: Sequence[Measured] = ()
    sampled: Subjects | None = None
    """The pipes that have readings of their own, as they are when the records end."""
    typical_year: float = 0.0
    """The year laid of a sample that gives none."""
    types: TypedBreaks | None = None
    """None unless the study has `failure_modes` and some break has a type."""
    lending: np.ndarray | None = None
    """Whether each group is here only for other materials to learn from. Its pipes have no `age_now`."""
    removals: Removals | None = None
    """None unless the study has `gone_pipes`, and the records have enough of their breaks."""
    profiles: Profiles | None = None
    """None where each class is one profile."""

    @cached_property
    def group_class(self) -> Indices:
        """The class of each group."""
        return self.profiles.pipe_class[self.group_profile] if self.profiles else self.group_profile

    @property
    def by_profile(self) -> Cohort:
        """The cohort whose classes are the profiles."""
        return self.profiles.cohort if self.profiles else self.cohort

    @property
    def year_term(self) -> Years | None:
        """The term of the calendar years. A lifetime table has none."""
        return next((term for term in self.terms if isinstance(term, Years)), None)

    @property
    def pipe_terms(self) -> list[Term]:
        """All the other terms."""
        return [term for term in self.terms if not isinstance(term, Years)]

    @property
    def free_terms(self) -> list[Term]:
        """The study's free terms that these records carry, in its order."""
        return [term for kind in listed_terms(self.cohort.study) for term in self.terms if type(term) is kind]

    @property
    def free_term_names(self) -> list[str]:
        """The names of those, and of any that one of them includes, as the trend does the drift."""
        kinds = listed_terms(self.cohort.study)
        return [kind.name for kind in kinds if any(isinstance(term, kind) for term in self.terms)]

    @cached_property
    def effects(self) -> list[Effect]:
        """The vectors that are fitted beside the parameters."""
        effects = [*(term.effect for term in self.terms), self.types.drift if self.types else None]
        effects.append(self.removals.timeline.pace if self.removals else None)
        return [effect for effect in effects if effect]

    @cached_property
    def quadrature(self) -> Quadrature:
        """The dense rules of the physics. Sampling, the checks and the forecast each take their nodes from these."""
        return dense_rules(self.cohort, points=self.quadrature_points)

    def curves_of_class(self, index: int, thetas: Floats) -> HazardCurves:
        """Return the physical curves of one class alone, at each row of `thetas`."""
        own_rules = [[rules[index]] for rules in self.quadrature]
        return HazardCurves.from_draws(self.cohort.only(index), thetas, dense=own_rules)

    @property
    def quadrature_points(self) -> int:
        """How many nodes each of those has."""
        return DENSE_POINTS * 2 ** int(np.searchsorted(DOUBLING_BREAKS, self.breaks.sum()))

    @property
    def uses_hazard(self) -> bool:
        """Whether the likelihood needs the hazard: there are failures, under the survival likelihood."""
        return bool(self.breaks.any()) and self.cohort.study.likelihood == "survival"

    @property
    def shows_rate(self) -> bool:
        """Whether the records say how often pipes break, and not only at what ages."""
        return self.kind != "break-log" and self.recording_window is None and bool(self.breaks.any())

    @property
    def lists_survivors(self) -> bool:
        """Whether there are failure records that say what is still in service, so that a forecast can be made."""
        return self.recording_window is None and (self.kind != "lifetimes" or "exit" in self.pipes)

    def factors(self, thetas: Floats, effects: Mapping[str, Floats] | None = None, *, free: bool = False) -> Factors:
        """Return the factors of the `pipe_terms` at each row of `thetas`, or of those of them that are `free`."""
        terms = [term for term in self.pipe_terms if not free or term in self.free_terms]
        return Factors(terms, Values.from_draws(self.cohort, thetas, effects), len(self.group_class))

    @cached_property
    def pipe_cohorts(self) -> pd.Categorical:
        """The cohort that each row of `pipes` is forecast in. Without physics, that is its material."""
        if self.cohort.physics is None:
            return pd.Categorical(self.pipes["material"].where(self.pipes["age_now"].notna()))
        return pd.Categorical(self.cohort.labels)[self.group_class[self.pipes["group"]]]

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

    @cached_property
    def age_range(self) -> tuple[Indices, Indices]:
        """The ages over which each class's hazard is computed: its own, or with `profiles` those of its era."""
        classes = np.arange(len(self.cohort.classes))
        return self.ages_by(self.profiles.era[classes] if self.profiles else classes)

    def ages_by(self, keys: Indices) -> tuple[Indices, Indices]:
        """Return for each class the youngest and oldest age that was watched in those with the same of `keys`."""
        group, period = np.nonzero(self.seen)
        ages = pd.Series(self.age[group, period]).groupby(keys[self.group_class[group]]).agg(["min", "max"])
        ages = ages.reindex(keys, fill_value=0)
        return ages["min"].to_numpy(), ages["max"].to_numpy()
