"""Pipe materials by their usual spellings."""

import re

import pandas as pd

from bayespipe.records.roles import words

# The first match wins. Ductile iron comes before cast iron, since it is also written "ductile cast iron",
# and a plastic before both, since "HDPE in CI" is a plastic pipe.
_SPELLINGS = {
    "PVC": r"[umc]?pvc[a-z]?|polyvinyl\w*|c90[059]",
    "PE": r"[hml]dpe|pe ?\d+|^pe$|polyethylene(?! (wrap|encase))",
    "DI": r"di|dip|dicl|dic|dil|dci|cldi|cldip|dicm|ductile\w*|duct|nodular|spheroidal|sg iron|ggg",
    "AC": r"ac|acp|asbestos\w*|transite",
    "CI": (
        r"ci|cip|cicl|cil|ciu|clci|ucip?|sci|pci|gci|cis|cicm|cast ?iron|^cast$|gr[ae]y"
        r"|spun(?! (concrete|steel))|pit ?cast|sand ?cast"
    ),
    "STEEL": r"steel|st|stl|ms|mscl|sscl|cs",
    "CONCRETE": r"concrete|conc|cpp|pccp|rc|n?rcp|rccp",
    "COPPER": r"copper|cop|cu",
}
UNKNOWN = "unknown"
_NO_MATERIAL = {"", "unk", "unkn", "unknown", "xxx", "other", "0", "not known", "tbd"}


def material_of(spelling: str) -> str:
    """CI, DI, STEEL and so on. A spelling that is not known stays as it is, in capitals."""
    # "C.I." and "D I C L" are codes whose letters have been spaced out.
    text = re.sub(r"\b(\w) (?=\w\b)", r"\1", words(spelling))
    if text in _NO_MATERIAL:
        return UNKNOWN
    if "cured" in text or text == "cipp":
        return "CIPP"
    return next((name for name, pattern in _SPELLINGS.items() if re.search(rf"\b({pattern})\b", text)), text.upper())


def read_materials(cells: pd.Series) -> pd.Series:
    return cells.map({spelling: material_of(spelling) for spelling in cells.unique()})


def looks_like_materials(sample: pd.Series) -> bool:
    return any(material_of(spelling) in _SPELLINGS for spelling in sample.unique())


def is_known(material: str) -> bool:
    return material in _SPELLINGS
