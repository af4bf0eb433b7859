"""Each reason for care as one line with what to do about it, the worst first.

A fit stores its cautions as text, which is all that an earlier release's has. So they are known here by their words.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from bayespipe.records.values.materials import material_name
from bayespipe.results.materials import BORROWING
from bayespipe.results.summary import Summary

LONGEST_LINE = 130
MOST_NAMED = 3


class _Kind(NamedTuple):
    pattern: str
    line: str
    """It may hold the pattern's groups. Empty for the caution's own first sentence."""
    action: str


_UNKNOWN = _Kind("", "", "Read the detail, and fit again if it matters.")
_KINDS = (
    _Kind("limit-state-residual likelihood", "The papers' likelihood is biased.", "Fit again without --likelihood."),
    _Kind(
        "Some curves are out by", "The curves are computed too coarsely for this study.", "Do not rely on the forecast."
    ),
    _Kind(
        "There are no failure records", "There are no failure records, so nothing checks the model.", "Add a break log."
    ),
    _Kind("There is no inventory", "There is no inventory, so the pipes that never broke are unknown.", "Add --pipes."),
    _Kind("failure ages alone|Every pipe in the table failed", "No surviving pipes are listed.", "Add them."),
    _Kind("has no entry age", "Every pipe is taken as watched from new.", "Add an entry_age column if it was not."),
    _Kind("could not be used", "Rows that could not be used make the forecast too low.", "Mend those in left_out.csv."),
    _Kind(
        r"Recording seems to have (\w+) on (\S+),", "Recording seems to have {0} on {1}.", "Check --since and --until."
    ),
    _Kind("There are no breaks from", "An export seems to be missing.", "Add it, or the forecast is too low."),
    _Kind("The window is only", "The records cover under a year.", "Add more before you budget on them."),
    _Kind(
        r"Survivor bias: .*?\((\d+%)\)",
        "Survivor bias: {0} of the breaks were on pipes now gone, so the rest look too good.",
        "Add the retired pipes, with their dates.",
    ),
    _Kind("With so few breaks", "There are few breaks, so the answer rests on assumptions.", "Add earlier years."),
    _Kind("Breaks have been (rising|falling)", "Breaks are {0} in a way that the forecast omits.", "Fit with --drift."),
    _Kind("has no material column", "Every pipe is taken as cast iron.", "Name the column of materials."),
    _Kind(r"gives no (material|year laid|diameter) for .*?\((\S+%)", "{1} of the length has no {0}.", "Fill it in."),
    _Kind(r"--(value|unit|column|exclude|only|date-order)\b", "", "Settle it as the detail says, and fit again."),
    _UNKNOWN,
    _Kind("Left out: ", "", "Report the fault, as the detail says."),
    _Kind("Its physics could not be fitted", "The physics could not be fitted.", "Check the sizes, or give a --study."),
    _Kind("The model misses some", "The model misses the breaks of some ages, sizes or years.", "Trust it less there."),
    _Kind(
        "The fitted hazard falls",
        "The fit has pipes breaking less than when they were younger, so later years may be too low.",
        "Allow a margin.",
    ),
    _Kind(
        r"(\d+%) of the forecast is for", "{0} of the forecast is for materials with few breaks.", "Refit every year."
    ),
    _Kind("Another model predicts", "Another model predicts better.", "Compare the two in a back-test."),
    _Kind("makes the physics explain every", "The physics is made to explain everything.", "Fit with the free terms."),
    _Kind(
        "The physics explains only", "The physics explains little of the pattern.", "Use the forecast, not the lives."
    ),
    _Kind("does not reproduce the measurements", "The fit misses the measurements.", "Check them, and their scatter."),
    _Kind(
        "The records conflict with", "The records conflict with the assumed values.", "Check the study and the units."
    ),
    _Kind(
        "The modes miss|so few typed|The log records no|The types of",
        "The shares of the failure modes are unsure.",
        "Check how crews record the types.",
    ),
    _Kind("The study's .* has no effect", "", "Remove it from the study."),
    _Kind("is used outside its range", "A formula is used outside its range.", "Do not lean on the fitted physics."),
    _Kind("at a constant peak", "A load that varies is taken at a constant peak.", "Allow for the error in the lives."),
    _Kind("next to nothing for", "Some years have no records, and are skipped.", "Add them if they exist."),
    _Kind("many breaks share a date", "Many breaks share one date.", "Check that it is not a date of data entry."),
    _Kind("The service life lies outside", "The service life is an extrapolation.", "Do not plan on it."),
)
# Those that name an option are known by their own words first.
_BY_PRECEDENCE = sorted(
    _KINDS, key=lambda kind: (kind is _UNKNOWN, kind.pattern.startswith("--"), kind.pattern != "Left out: ")
)


@dataclass(frozen=True)
class Reason:
    """One reason for care. `details` holds the whole text of each caution that it stands for."""

    line: str
    action: str
    details: list[str]


def reasons_for_care(summary: Summary) -> list[Reason]:
    """Return the fit's cautions and the records' warnings. Those that come to the same line are one reason."""
    found: dict[tuple[int, str], list[tuple[str | None, str]]] = {}
    prefixes = [BORROWING, *(one.material for one in summary.materials)]
    for caution in [*summary.cautions, *summary.records["warnings"]]:
        material = next((name for name in prefixes if caution.startswith(f"{name}: ")), None)
        text = caution.removeprefix(f"{material}: ") if material else caution
        kind, match = next((kind, match) for kind in _BY_PRECEDENCE if (match := re.search(kind.pattern, text)))
        line = kind.line.format(*match.groups()) or _first_sentence(text)
        found.setdefault((_KINDS.index(kind), line), []).append((material and material_name(material), text))
    reasons = []
    for (place, line), cautions in sorted(found.items(), key=lambda item: item[0][0]):
        names = list(dict.fromkeys(name for name, _ in cautions if name))
        where = ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        details = [f"{name}: {text}" if name else text for name, text in cautions]
        reasons.append(Reason(f"{where}: {line}" if names else line, _KINDS[place].action, details))
    return reasons


def _first_sentence(text: str) -> str:
    sentence = re.split(r"(?<=[.?]) (?=[A-Z-])", text, maxsplit=1)[0]
    return sentence if len(sentence) <= LONGEST_LINE else f"{sentence[:LONGEST_LINE].rpartition(' ')[0]} …"
