"""The ways in which units are written, in cells and in headers."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from bayespipe.records.vocabulary import words

# Each is in lower case, with no spaces, points or roots. A unit's own name is a spelling too.
_SPELLINGS = {
    "in": ['"', "''", "\u201d", "\u2032\u2032", "inch", "inches", "ins", "zoll", "po", "pouces", "pulg", "pulgadas"],
    "ft": ["'", "\u2019", "\u2032", "feet", "foot", "footage", "lf", "linft", "linearfeet", "linearfoot", "ftus", "pi"],
    "m": ["metre", "metres", "meter", "meters", "metro", "metros", "metri", "mtr", "mtrs", "ml", "lm", "lfm", "lfdm"],
    "mm": ["millimetre", "millimetres", "millimeter", "millimeters", "dn"],
    "km": ["kilometre", "kilometres", "kilometer", "kilometers", "kms"],
    "mi": ["mile", "miles"],
    "yd": ["yds", "yard", "yards"],
    "mils": ["mil", "thou"],
    "um": ["\u03bcm", "micron", "microns"],
    "%": ["percent", "pct", "perc", "%wt", "%wall", "%ofwall", "%ofwt", "prozent"],
    "MPa": ["n/mm2", "mn/m2"],
    "kPa": ["kn/m2"],
    "bar": ["bars", "barg"],
    "psi": ["psig", "lb/in2", "lbf/in2"],
    "kgf/cm2": ["kg/cm2", "kp/cm2"],
    "kgf/mm2": ["kg/mm2", "kp/mm2"],
    "tsi": ["tons/in2", "ton/in2", "tonf/in2", "tons/sqin"],
    "MPa sqrt(m)": ["mpa", "mn/m3/2", "mn/m15"],
    "ksi sqrt(in)": ["ksi"],
    "MPa sqrt(mm)": ["n/mm3/2", "n/mm15"],
    "mm/year": ["mm/yr", "mm/y", "mm/a", "mmpy"],
    "in/year": ["in/yr", "ipy"],
    "mils/year": ["mpy", "mils/yr", "mil/yr"],
    "um/year": ["um/yr", "\u03bcm/year", "\u03bcm/yr", "\u03bcm/a"],
    "years": ["year", "yr", "yrs"],
    "months": ["month", "mo", "mos"],
    "weeks": ["week"],
    "days": ["day"],
    "hours": ["hour", "hrs"],
}
_HEAD = re.compile(r"(m|ft|feet|metres|meters)(?:of)?(?:head|h2o|water|w[sckg]|c[ae]|hd)")
_ROOT = re.compile(r"sqrt|root|\u221a|\^?(?:0[.,]5|1[/\u2044]2)$")
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
# What brackets may say of a measure, other than its unit.
_REMARKS = re.compile(
    r"\b(nom\w*|[io]d|n[bp]s?|int\w*|ext\w*|in(ner|side)|out(er|side)|gis|approx\w*|est\w*|max\w*|min\w*|av\w*|mean|total"
    r"|calc\w*|meas\w*|actual|as|built|laid|new|old|orig\w*|[23]d|field|survey\w*|map|drawn|design|stati[cq]\w*|peak|op\w*"
    r"|uts|k[i1]?[cq]|rm|\d+|pipe|main|wall|value|text|number)\b"
)


@lru_cache(4096)
def _plain(spelling: str) -> str:
    text = unicodedata.normalize("NFKC", spelling).lower().replace("\u2044", "/")
    return re.sub(r"[\s.()\[\]*\u00b7\u22c5^_-]", "", _ROOT.sub("", text.strip(" )]")))


def unit_among(known: Collection[str], spelling: str) -> str | None:
    """Return the one of the `known` units that a spelling stands for. "Imperial" and "metric" are the usual ones."""
    text = _plain(spelling)
    if (head := _HEAD.fullmatch(text)) and "bar" in known:
        text = head[1]
    if text in ("imperial", "metric"):
        imperial, metric = ("psi", "") if "psi" in known else ("ft", "m") if "km" in known else ("in", "mm")
        text = imperial if text == "imperial" else metric
    return next((unit for unit in known if text == _plain(unit) or text in _SPELLINGS.get(unit, ())), None)


def without_brackets(title: str) -> str:
    """Return a title without what it says in brackets."""
    return _BRACKETS.sub(" ", title)


def unit_in_title(known: Collection[str], title: str) -> str | None:
    """Return the unit in a title's brackets, or else the last of its words that is one, as in "Diameter in mm"."""
    for inside in reversed(_BRACKETS.findall(title)):
        if unit := unit_among(known, inside):
            return unit
    if "%" in title and "%" in known:
        return "%"
    phrases = re.split(r"[\s,_]+", title.strip())
    for count in (3, 2, 1):  # such as N/mm2, or m head
        if len(phrases) > count and (unit := unit_among(known, "".join(phrases[-count:]))):
            return unit
    tokens = words(title).split()
    # Codes may end in one, as LENGTHFT does.
    endings = [end for end in ("mm", "ft", "km", "psi", "kpa", "months", "days") if tokens and tokens[-1].endswith(end)]
    units = [unit_among(known, token) for token in (*tokens, *endings) if token not in ("po", "pi", "ins")]
    return next((unit for unit in reversed(units) if unit), None)


def unknown_unit_in_title(title: str) -> str | None:
    """Return what a title's last brackets hold, if that is short and no known remark. It is then likely a unit."""
    inside = [text.strip() for text in _BRACKETS.findall(title)]
    if inside and len(inside[-1]) <= 12 and _REMARKS.sub("", words(inside[-1])).strip():
        return inside[-1]
    return None
