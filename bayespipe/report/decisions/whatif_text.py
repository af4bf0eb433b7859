"""What a change of pressure would save, in words."""

from bayespipe.report.fit.care import reasons_for_care
from bayespipe.report.numbers import day, figure, span
from bayespipe.results.fit import Fit
from bayespipe.results.whatif import PAGE, WhatIf, WhatIfSummary
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import bullet, counted, printable

NOT_CONVERGED = "The fit did not converge. Do not use these numbers."
_VERDICTS = {
    "found": "The records show that pipes under more pressure break more.",
    "not-found": "The records show no effect of pressure. The saving may be nothing, and is unlikely to pass {high}.",
    "reversed": "In the records, pipes under more pressure break less. That more likely shows some other difference "
    "between those pipes than any harm from a lower pressure. Count on no saving.",
    "assumed": "That is an assumption, not a finding. Do not spend money on it: a trial in one zone would measure it.",
}


def whatif_findings(summary: WhatIfSummary, *, has_physics: bool, has_pressures: bool) -> list[str]:
    """Return the answer, what it rests on, and what the records say."""
    share, physics, avoided = summary.share_avoided, summary.physics_alone, summary.breaks_avoided
    interval = f"90% interval {figure(summary.low)} to {figure(summary.high)}"
    said = [
        f"On {counted(summary.pipes, 'pipe')} ({Lengths(summary.length_unit).distance(summary.length_km)}), the "
        f"breaks avoided in {counted(summary.years, 'year')} from {day(summary.start)} come to {figure(avoided)} "
        f"({interval}). That is {share.value:.0%} ({span(share, '{:.0%}'.format)}) of the "
        f"{figure(summary.breaks_expected)} that they expect."
        + (" A figure under 0 is a rise." if summary.low < 0 else "")
    ]
    said.append(_VERDICTS[summary.effect].format(high=f"{figure(max(summary.high, 0))} breaks"))
    if has_physics:
        basis = f"The assumed physics alone gives {figure(physics.value)} ({span(physics)})."
    else:
        basis = "These pipes have no physics in which pressure acts."
    if has_pressures:
        added = avoided - physics.value
        basis += (
            f" The records {'add' if added >= 0 else 'take off'} {figure(abs(added))}"
            if has_physics
            else " The records"
        )
        basis += (
            f"{', and' if has_physics else ''} remove {summary.from_records:.0%} of the doubt about what pressure does."
        )
    else:
        basis += " The records add nothing, as the fit has no pressures that differ between these pipes."
        basis += " Give them with --hydraulics, or in a column of the inventory."
    return [*([] if summary.converged else [NOT_CONVERGED]), *said, basis]


def whatif_cautions(summary: WhatIfSummary, fit: Fit) -> list[str]:
    """Return what the answer takes for granted."""
    said = ["These records are simulated."] if fit.summary.simulated else []
    if summary.effect == "found":
        said.append(
            "The records compare pipes under different pressures, and hold no cut. If low ground also has worse soil, "
            "or heavier traffic, pressure gets the blame. Fit with --soil or --covariate to allow for that."
        )
    if "pressure" not in fit.study.free_terms:
        said.append(
            "This fit has no slope on pressure, so the interval takes the limit state to be exactly right, and is too "
            "narrow. `update --latest-model` adds the slope to a fit that has free terms."
        )
    said.append(
        "Each pipe is taken to break as if it had always run at its new pressure, with no renewal and in average "
        "weather. Surges fall in proportion, and leakage is not counted."
    )
    if doubts := len(reasons_for_care(fit.summary)):
        said.append(f"The answer is no better than its fit, whose report gives {counted(doubts, 'reason')} for care.")
    return said


def describe_whatif(result: WhatIf) -> str:
    """For a terminal."""
    summary = result.summary
    lines = [
        bullet(summary.change, ""),
        "",
        *map(bullet, summary.findings),
        "",
        "Take care:",
        *map(bullet, summary.cautions),
    ]
    return "\n".join([*lines, *(["", printable(f"Chart: {result.folder / PAGE}")] if result.folder else [])])
