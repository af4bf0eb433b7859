"""Each reason for care as one line with what to do about it, the worst first."""

from dataclasses import dataclass, replace

from bayespipe.records.values.materials import material_name
from bayespipe.report.plain_words import is_plain
from bayespipe.results.summary import Summary
from bayespipe.support.caution import Caution

MOST_NAMED = 3
# For managers, where a caution's own line is technical.
_PLAIN_LINES = {
    "residual-likelihood": "The method that was chosen is known to be biased.",
    "coarse-curves": "Some of the arithmetic is rough.",
    "covariate-from-breaks": "A column that was used seems to be made from the breaks themselves, so the ranks look "
    "too good.",
    "unsettled-reading": "Something in the files was not understood, and may change the figures.",
    "unlikely-ages": "Some dates in the inventory look wrong.",
    "unlikely-sizes": "Some sizes or rates in the records look wrong.",
    "idle-setting": "A setting had no effect.",
}
_ANY_LINE = "There is a technical point to check."


@dataclass(frozen=True)
class Reason:
    """One reason for care. `details` holds the whole text of each caution that it stands for."""

    line: str
    action: str
    details: list[str]
    needs_detail: bool
    plain_line: str
    """This and the next are for managers. The action is empty where it is one for an analyst."""
    plain_action: str


def reasons_for_care(summary: Summary) -> list[Reason]:
    """Return the fit's cautions and the records' warnings. Those that come to the same line are one reason."""
    alike: dict[tuple[str, str], list[Caution]] = {}
    for caution in sorted([*summary.coded_cautions, *summary.coded_warnings], key=lambda caution: caution.rank):
        named = replace(caution, material=caution.material and material_name(caution.material))
        alike.setdefault((caution.code, caution.line), []).append(named)
    return [_reason(cautions) for cautions in alike.values()]


def _reason(cautions: list[Caution]) -> Reason:
    first, names = cautions[0], list(dict.fromkeys(caution.material for caution in cautions if caution.material))
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    whose = f"{', '.join(names[:MOST_NAMED])}{more}: " if names else ""
    line = (
        first.line.removeprefix("Survivor bias: ") if is_plain(first.line) else _PLAIN_LINES.get(first.code, _ANY_LINE)
    )
    action = first.action if is_plain(first.action) and not first.needs_detail else ""
    details = [caution.text for caution in cautions]
    return Reason(whose + first.line, first.action, details, first.needs_detail, whose + line, action)
