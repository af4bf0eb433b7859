"""One pipe's row of the table, and the detail of its page."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from bayespipe.calibration.reduction.samples import WALL
from bayespipe.condition.conditions import AHEAD, Change
from bayespipe.condition.lengths import LEAST_HELD, Failures, Length, deepest_pit
from bayespipe.condition.strength import STRENGTHS
from bayespipe.results.conditions import LONGEST_LIFE, PipeCondition, PipeDetail
from bayespipe.study.quantities import quantity
from bayespipe.support.arrays import Floats
from bayespipe.support.dates import decimal_years
from bayespipe.support.outcome import Estimate
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted
from bayespipe.workflows.assess.material import MaterialConditions

LONGEST_WAIT = 20  # years until the next inspection
UNLIKELY_HELD = 0.1
_TENTHS = np.linspace(0, LONGEST_LIFE, 10 * LONGEST_LIFE + 1)
_SIZES = {"wall": ("wall_mm", WALL), "diameter": ("diameter_mm", "diameter"), "pressure": ("pressure_mpa", "pressure")}


@dataclass(frozen=True)
class AssessedPipe:
    """The pipe at a `position` among those of its material."""

    part: MaterialConditions
    position: int
    day: pd.Timestamp
    horizon: int
    risk: float

    @property
    def _ahead(self) -> Floats:
        return np.union1d(AHEAD, [self.horizon])

    @cached_property
    def _given(self) -> pd.Series:
        return self.part.conditions.subjects.pipes.iloc[self.position]

    @cached_property
    def _assumed(self) -> list[str]:
        """Those of its sizes that the limit state needs and that nothing gives."""
        conditions = self.part.conditions
        cohort, measured = conditions.draws.cohort, conditions.measured(self.position)
        return [
            noun
            for noun, (column, name) in _SIZES.items()
            if name in cohort.law.inputs
            and name not in measured
            and not (self._given[column] > 0 and cohort.study.eras)
        ]

    def _outlook(self, lengths: list[Length]) -> tuple[Failures, float, float]:
        """The failures, their probability over the horizon, and the remaining life."""
        failures, ahead = self.part.conditions.failures(self.position, lengths), self._ahead
        curve = np.maximum.accumulate(failures.probability)
        spent = PchipInterpolator(ahead, -np.log1p(-curve.clip(max=1 - 1e-12)))(_TENTHS)
        life = np.interp(-np.log1p(-self.risk), spent, _TENTHS, right=LONGEST_LIFE)
        life = 0.0 if failures.held < LEAST_HELD else life
        return failures, float(np.interp(self.horizon, ahead, curve)), float(life)

    def _depths(self, lengths: list[Length], ages: slice) -> Floats:
        """A wall that is a mere guess must not cut a depth short."""
        conditions = self.part.conditions
        is_sized = "wall" not in self._assumed or self._given["diameter_mm"] > 0
        has_held = is_sized and not conditions.is_through(self.position)
        return deepest_pit(lengths, conditions.draws.weights, ages, has_held=has_held)

    @cached_property
    def row(self) -> PipeCondition:
        """Its figures."""
        conditions, given, name = self.part.conditions, self._given, str(self._given.name)
        lengths, unit = conditions.assessed(self.position, self._ahead), conditions.draws.cohort.study.unit_length_m
        (failures, chance, life), (low, median, high) = self._outlook(lengths), self._depths(lengths, slice(2))
        leak = chance * float(np.interp(self.horizon, self._ahead, failures.leak_share))
        assessed, forecast = conditions.inspected_lengths(self.position) or 1.0, self.part.forecast
        expected, whole = forecast.loc[name] if name in forecast.index else (None, None)
        if whole is None and given["length_m"] > 0:
            others = max(given["length_m"] / unit - assessed, 0)
            whole = 1 - (1 - chance) * (1 - conditions.fails_elsewhere(self.position, self.horizon, others))
        outlook = {
            "leak_probability": leak,
            "burst_probability": chance - leak,
            "failure_probability": chance,
            "remaining_life": life,
            "inspect_by": int(decimal_years([self.day])[0] + min(life / 2, LONGEST_WAIT)),
            "pipe_failure_probability": whole,
        }
        needs_wall = failures.held < LEAST_HELD and "wall" in self._assumed
        wall, classes = float(np.median(lengths[0].critical.wall)), conditions.own[0].classes
        diameter = classes["diameter_mm"][conditions.own[1][self.position]]
        return PipeCondition.model_validate(
            {name: None if needs_wall else value for name, value in outlook.items()}
            | {
                "pipe_id": name,
                "depth_mm": median[0],
                "depth_low": low[0],
                "depth_high": high[0],
                "expected_breaks": expected,
                "growth_mm_per_year": median[1] - median[0],
                "material": self.part.material,
                "age": round(given["age"], 1),
                "diameter_mm": diameter if diameter > 0 else None,
                "wall_mm": wall if np.isfinite(wall) else None,
                "readings": conditions.subjects.reading_counts.get(name, 0),
                "assessed_m": assessed * unit,
                "risk": self.risk,
                "assumed": ", ".join(self._assumed + ["priors"] * (not self.part.is_fitted)),
            }
        )

    def detail(self) -> PipeDetail:
        """Return what its page shows."""
        conditions, ahead = self.part.conditions, self._ahead
        lengths, before = conditions.assessed(self.position, ahead), conditions.without_readings(self.position, ahead)
        failures, inspections = self._outlook(lengths)[0], conditions.subjects.inspections
        sound = lengths[0].critical.log_depth > -20  # a length that would fail when new is not in service
        changes = [
            (words, *self._outlook(conditions.assessed(self.position, ahead, change))[1:])
            for words, change in self._changes().items()
            if self.row.failure_probability is not None
        ]
        return PipeDetail(
            self.row,
            self._given["age"] + ahead,
            self._depths(lengths, slice(None)),
            self._depths([before], slice(None)),
            failures.probability,
            Failures.of([before], conditions.draws.weights).probability,
            Estimate.from_draws(np.exp(lengths[0].critical.log_depth[sound]) if sound.any() else [0.0]),
            inspections[inspections["pipe_id"] == self.row.pipe_id],
            self._facts(),
            changes,
            self._cautions(failures),
        )

    def _changes(self) -> dict[str, Change]:
        inputs = self.part.conditions.draws.cohort.law.inputs
        changes = {
            "The pit is a tenth deeper": Change(depth=1.1),
            "It grows twice as fast from now on": Change(growth=2),
        }
        if WALL in inputs:
            changes["The wall is a tenth thinner"] = Change(always={WALL: 0.9})
        for name in (name for name in STRENGTHS if name in inputs):
            changes[f"The {quantity(name).label.lower()} is a fifth lower"] = Change(always={name: 0.8})
        if "pressure" in inputs:
            changes["The pressure is raised by a fifth"] = Change(from_now={"pressure": 1.2})
            changes["The pressure is cut by a fifth"] = Change(from_now={"pressure": 0.8})
        return changes

    def _facts(self) -> list[tuple[str, str, str]]:
        conditions, given, row = self.part.conditions, self._given, self.row
        (cohort, classes), measured = conditions.own, conditions.measured(self.position)
        means = np.median(cohort.means(conditions.draws.thetas, classes[self.position]), axis=0)
        laid = f", laid in {given['year_laid']:.0f}" if given["dated"] else ""
        facts = [("Age", f"{row.age:.0f} years{laid}", "Given")]
        facts += [("Length", f"{given['length_m']:,.0f} m", "Given")] if given["length_m"] > 0 else []
        told = {name for noun, (_, name) in _SIZES.items() if noun not in self._assumed}
        learnt = {one.variable for one in cohort.parameters if self.part.is_fitted}
        for name in (name for name in cohort.law.inputs if name in (WALL, "diameter", "pressure", *STRENGTHS)):
            values = measured.get(name, (means[cohort.law.inputs.index(name)],))
            by_cohort = (
                "Assumed, and updated by the cohort's records" if cohort.study.name_of(name) in learnt else "Assumed"
            )
            source = "Measured" if name in measured else "Given" if name in told else by_cohort
            if name in told and name not in measured and name != "diameter":
                nominal = given["wall_mm" if name == WALL else "pressure_mpa"]
                source = f"Given as {nominal:.3g}, times the cohort's factor"
            text = ", ".join(f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in dict.fromkeys(values))
            facts.append((quantity(name).label, f"{text} {quantity(name).unit}", source))
        for column in (coding.covariate.column for coding in cohort.physical_codings):
            value = given.get(COVARIATE + column)
            is_known = isinstance(value, str) and value != ""
            facts.append(
                (column[0].upper() + column[1:], value if is_known else "average", "Given" if is_known else "Assumed")
            )
        if conditions.histories is not None and row.pipe_id in conditions.histories.index:
            seen, expected = conditions.histories.loc[row.pipe_id, ["seen", "expected"]]
            facts.append(("Breaks on record", f"{seen:.0f}, where a like pipe expects {expected:.2g}", "Recorded"))
        return facts

    def _cautions(self, failures: Failures) -> list[str]:
        row, said = self.row, []
        if self.part.conditions.is_through(self.position):
            said.append("A pit was found as deep as the wall. Unless it has been repaired, it is taken to leak now.")
        elif row.failure_probability is None:
            said.append(
                "The pit is too deep for the wall that was assumed, so no risk can be given. Give its real wall."
            )
        elif failures.held < UNLIKELY_HELD:
            said.append(
                f"By the model, its chance of holding so long was {max(failures.held, LEAST_HELD):.1%} or less. "
                "Either it is close to failing, or its wall, strength or pressure is not as stated below."
            )
        if not row.readings:
            known = (
                ""
                if self.part.knows_depths
                else " No depth was measured in its cohort either, so dig before you spend on it."
            )
            said.append(f"It has no reading, so its depth is inferred from pipes like it, and any breaks.{known}")
        if not self._given["dated"]:
            said.append(
                f"It has no year laid, so its last stated age, {counted(round(row.age), 'year')}, stands for today's."
            )
        return said
