"""Each reason for care as one line with what to do about it, the worst first."""

from dataclasses import dataclass, replace

from bayespipe.records.values.materials import material_name
from bayespipe.results.summary import Summary
from bayespipe.support.caution import Caution

MOST_NAMED = 3


@dataclass(frozen=True)
class Reason:
    """One reason for care. `details` holds the whole text of each caution that it stands for."""

    line: str
    action: str
    details: list[str]
    needs_detail: bool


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
    line = f"{', '.join(names[:MOST_NAMED])}{more}: {first.line}" if names else first.line
    return Reason(line, first.action, [caution.text for caution in cautions], first.needs_detail)
