"""Pipe materials by their usual spellings, which are in `records.vocabulary`."""

import re
from functools import cache

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.options import ReadOptions, listed
from bayespipe.records.vocabulary import matches, mentions, pattern, words

# The first match wins. Ductile iron comes before cast iron, since it is also written "ductile cast iron", a plastic
# before both, since "HDPE in CI" is a plastic pipe, and concrete before the steel of its cylinder.
MATERIALS = ("CIPP", "PVC", "PE", "DI", "AC", "CI", "CONCRETE", "STAINLESS STEEL", "STEEL", "COPPER")
UNKNOWN = "unknown"
ALL = "ALL"
"""In place of a material: the whole network."""
_NAMES = {
    "CI": "Cast iron",
    "DI": "Ductile iron",
    "AC": "Asbestos cement",
    "PE": "Polyethylene",
    UNKNOWN: "Unknown material",
}
_NAMES |= {name: name.capitalize() for name in ("CONCRETE", "STAINLESS STEEL", "STEEL", "COPPER")}
YEARS_LAID = {"CI": (0, 1990), "DI": (1948, 9999), "AC": (1913, 2005), "PVC": (1935, 9999), "PE": (1945, 9999)}
"""Assumed, and wide: the first and last years in which mains of each material were laid in any number."""
_CODES = {"CI": "CI", "DI": "DI", "STEEL": "ST"}


def _joined_initials(spelling: str) -> str:
    """Join up the letters of codes such as "C.I." and "D I C L"."""
    return re.sub(r"\b(\w) (?=\w\b)", r"\1", words(spelling))


def _without_finishes(text: str) -> str:
    """Return the words without those of a lining or wrapping."""
    return " ".join(re.sub(rf"\b{pattern('materials', 'finishes')}\b", " ", text).split())


@cache
def material_of(spelling: str) -> str:
    """CI, DI, STEEL and so on. A spelling that is not known stays as it is, in capitals."""
    text = _joined_initials(spelling)
    if matches(text, "materials", "none"):
        return UNKNOWN
    found = (
        name for part in (_without_finishes(text), text) for name in MATERIALS if mentions(part, "materials", name)
    )
    return next(found, text.upper())


def is_known(material: str) -> bool:
    """Whether a result of `material_of` was recognised, even if only as none of `MATERIALS`."""
    return material in MATERIALS or matches(material.lower(), "materials", "other")


def is_material(spelling: str) -> bool:
    """Whether a cell is a material and nothing else, as "Mill St" and "Grey Road" are not."""
    text = _without_finishes(_joined_initials(spelling))
    known = "|".join(pattern("materials", key) for key in (*MATERIALS, "other", "fillers"))
    return is_known(material_of(spelling)) and not re.sub(rf"\b({known})\b", "", text).strip()


def share_naming_materials(sample: pd.Series) -> float:
    """Return the share of the cells that name a material."""
    shares = sample.value_counts(normalize=True)
    return float(shares[[material_of(spelling) in MATERIALS for spelling in shares.index]].sum())


def resembled(code: str) -> str | None:
    """Return the material that an unknown code seems to be a kind of: DI for PDI."""
    return next(
        (name for name, end in _CODES.items() if code.isalpha() and len(code) <= 4 and code.endswith(end)), None
    )


def named_material(options: ReadOptions) -> tuple[str | None, list[str]]:
    """Return the material that the options ask for, if any, and the further spellings that they give of it."""
    given = [part.strip() for entry in listed(options.material or []) for part in entry.split(",") if part.strip()]
    meanings = {key.casefold(): meaning for key, meaning in options.values.items()}
    materials = [material_of(meanings.get(f"material:{spelling.casefold()}", spelling)) for spelling in given]
    known = list(dict.fromkeys(material for material in materials if material in MATERIALS))
    if ALL in materials and len(set(materials)) > 1:
        raise InputError("--material all takes every material, so give no other. --value says what a code means.")
    if len(known) > 1:
        raise InputError(
            f"--material: {' and '.join(known)} are different materials, and each has its own study. Fit them one at "
            "a time, or the whole network with --material all."
        )
    wanted = next(iter(known or materials), None)
    return wanted, [spelling for spelling, material in zip(given, materials, strict=True) if material != wanted]


def material_name(material: str) -> str:
    """Return a material's name for readers, as it starts a sentence."""
    return _NAMES.get(material, material)
