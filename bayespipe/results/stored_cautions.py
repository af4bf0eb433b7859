"""How a summary holds its cautions, and how those of a release that stored only their text get their codes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from pydantic import ModelWrapValidatorHandler, TypeAdapter, computed_field, model_validator

from bayespipe.calibration.components import NO_PHYSICS
from bayespipe.calibration.model.likelihood.residual import RESIDUAL_LIKELIHOOD
from bayespipe.lifetime_law.curves import COARSE_CURVES
from bayespipe.lifetime_law.load_matching import CONSTANT_PEAK
from bayespipe.records import cautions as reading
from bayespipe.study.idle import IDLE_SETTING
from bayespipe.support.caution import OTHER, Caution
from bayespipe.support.faults import LEFT_OUT
from bayespipe.support.outcome import Outcome
from bayespipe.validation import cautions as kinds
from bayespipe.validation.mode_checks import MODES_UNSURE

# What those releases wrote. It is frozen: a new or reworded caution is stored with its code, and has no place here.
_EARLIER_WORDING = {
    "Left out: ": LEFT_OUT,
    "limit-state-residual likelihood": RESIDUAL_LIKELIHOOD,
    "Some curves are out by": COARSE_CURVES,
    "With so few breaks": kinds.TOO_FEW_BREAKS,
    "Breaks have been (rising|falling)": kinds.OMITTED_TREND,
    "Its physics could not be fitted": NO_PHYSICS,
    "The model misses some": kinds.MISFIT,
    "The fitted hazard falls": kinds.HAZARD_FALLS,
    r"(\d+%) of the forecast is for": kinds.BORROWED_FORECAST,
    "Another model predicts": kinds.BETTER_MODEL,
    "makes the physics explain every": kinds.PHYSICS_ONLY,
    "The physics explains only": kinds.PHYSICS_EXPLAINS_LITTLE,
    "does not reproduce the measurements": kinds.MEASUREMENTS_MISSED,
    "The records conflict with": kinds.PRIOR_CONFLICT,
    "The modes miss|so few typed|The log records no|The types of": MODES_UNSURE,
    "The study's .* has no effect": IDLE_SETTING,
    "is used outside its range": kinds.OUTSIDE_RANGE,
    "at a constant peak": CONSTANT_PEAK,
    "The service life lies outside": kinds.EXTRAPOLATED_LIFE,
    "There are no failure records": reading.NO_FAILURE_RECORDS,
    "There is no inventory": reading.NO_INVENTORY,
    "failure ages alone|Every pipe in the table failed": reading.NO_SURVIVORS,
    "has no entry age": reading.NO_ENTRY_AGE,
    "could not be used": reading.UNUSABLE_ROWS,
    r"Recording seems to have (\w+) on (\S+),": reading.RECORDING_DATES,
    "There are no breaks from": reading.MISSING_EXPORT,
    "The window is only": reading.SHORT_WINDOW,
    r"Survivor bias: .*?\((\d+%)\)": reading.SURVIVOR_BIAS,
    "has no material column": reading.NO_MATERIAL_COLUMN,
    r"gives no (material|year laid|diameter) for .*?\((\S+%)": reading.INVENTORY_GAPS,
    "next to nothing for (.*?), between": reading.UNRECORDED_YEARS,
    "many breaks share a date": reading.SHARED_DATE,
    r"--(value|unit|column|exclude|only|date-order)\b": reading.UNSETTLED_READING,  # last, as others name options too
}


def earlier_caution(text: str) -> Caution:
    """Return the caution that an earlier release stored as this `text`. A pattern's groups fill its kind's line."""
    for pattern, kind in _EARLIER_WORDING.items():
        if match := re.search(pattern, text):
            return kind.caution(text, *match.groups())
    return OTHER.caution(text)


class WithCautions(Outcome):
    """A result that holds `coded_cautions`. Its `cautions` are made from those, so the two always agree."""

    if TYPE_CHECKING:  # each subclass declares the field, which keeps it from heading the JSON
        coded_cautions: list[Caution]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def cautions(self) -> list[str]:
        """The whole text of each."""
        return [caution.text for caution in self.coded_cautions]

    def _cautioned_materials(self) -> Sequence[str]:
        """The names that the text of a caution may start with."""
        return ()

    @model_validator(mode="wrap")
    @classmethod
    def _code_earlier_cautions(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """The list is filled in place, so that `exclude_unset` still gives just what was stored."""
        result = validate(given)
        if isinstance(given, dict) and "coded_cautions" not in given:
            for text in TypeAdapter(list[str]).validate_python(given.get("cautions")):
                material = next((name for name in result._cautioned_materials() if text.startswith(f"{name}: ")), None)
                detail = text.removeprefix(f"{material}: ") if material else text
                result.coded_cautions.append(replace(earlier_caution(detail), material=material))
        return result
