"""What the user says that a cell means: `--value ROLE:TEXT=MEANING`."""

from collections.abc import Mapping

from bayespipe.errors import InputError, choices
from bayespipe.records.values.dates import parse_bound
from bayespipe.records.values.failure_modes import ModeReader, mode_text
from bayespipe.records.values.materials import MATERIALS
from bayespipe.records.values.measures import MEASURES, unit_named
from bayespipe.records.vocabulary import matches, words
from bayespipe.support.failure_modes import MODES, SEPARATOR
from bayespipe.support.works import WORKS

BLANK = "unknown"
"""Stands for an empty cell, in a value and in a selection."""
DATED = ("installed", "date", "retired", *WORKS)
# For each role with a fixed set of meanings: each of them, and the word lists that may stand for it.
_MEANINGS: dict[str, dict[str, list[tuple[str, str]]]] = {
    "status": {name: [("status", name)] for name in ("active", "retired", "done", "cancelled")},
    "type": {"main": [("type", "main"), ("type", "main_break")], "other": [("type", "asset"), ("type", "job")]},
    "cause": {"natural": [("cause", "natural")], "third-party": [("cause", "third_party")]},
    "lining": {"coating": [("lining", "coating"), ("flags", "no")], "structural": [("lining", "structural")]},
    "failed": {"yes": [("flags", "yes"), ("outcome", "failed")], "no": [("flags", "no"), ("outcome", "survived")]},
}
VALUE_ROLES = ("material", *_MEANINGS, "mode", "unit", "variable", "pipe_id", *DATED)


def meanings_of(role: str) -> list[str]:
    """Return the usual meanings of a role's cells. There is no such list for dates and ids."""
    others = {
        "material": MATERIALS,
        "mode": (*MODES, BLANK),
        "unit": ("mm", "in", "m", "ft", "MPa", "bar", "psi", "kPa"),
    }
    others["variable"] = ("tensile_strength", "fracture_toughness", "pressure")
    return list(_MEANINGS.get(role) or others.get(role, ()))


def checked_values(given: Mapping[str, str]) -> dict[str, str]:
    """Return the values with each role and meaning in its standard spelling."""
    checked = {}
    for key, meaning in given.items():
        role, colon, text = (part.strip() for part in key.partition(":"))
        if not colon or not text:
            raise InputError(f'--value: "{key}" should have the form ROLE:TEXT=MEANING, such as material:PDI=DI.')
        if role.lower() not in VALUE_ROLES:
            raise InputError(f'--value: "{role}" is not a role with values. {choices(role, VALUE_ROLES)}')
        checked[f"{role.lower()}:{text}"] = _standard(role.lower(), str(meaning).strip())
    return checked


def _standard(role: str, meaning: str) -> str:
    if role in DATED and meaning.lower() in (BLANK, "known"):
        return meaning.lower()
    if role in DATED:
        parse_bound(meaning, f"--value {role}")
    if role == "unit" and not any(unit_named(quantity, meaning) for quantity in MEASURES):
        raise InputError(f'--value unit: "{meaning}" is not a unit, as ft, m, in and mm are.')
    if role == "mode":
        if not words(meaning) or (modes := ModeReader().read(meaning)) is None:
            raise InputError(
                f'--value mode: "{meaning}" is not a meaning. {choices(meaning, (*MODES, BLANK))} Join several with '
                f"{SEPARATOR}."
            )
        return mode_text(modes) or BLANK
    if role not in _MEANINGS:
        return meaning
    for name, word_lists in _MEANINGS[role].items():
        if words(meaning) == words(name) or any(matches(words(meaning), *entry) for entry in word_lists):
            return name
    raise InputError(f'--value {role}: "{meaning}" is not a meaning. {choices(meaning, _MEANINGS[role])}')
