"""A fit in plain words, for a terminal."""

from bayespipe.report.answer import answer
from bayespipe.report.changes import describe_changes
from bayespipe.report.numbers import figure, span
from bayespipe.results.contents import REPORT
from bayespipe.results.fit import Fit
from bayespipe.terminal import bullet, printable


def describe_fit(fit: Fit) -> str:
    said, diagnostics = answer(fit), fit.summary.diagnostics
    mixing = (
        f"R-hat {diagnostics.max_rhat:.3f}, bulk ESS {diagnostics.min_ess_bulk:,.0f}, "
        f"{diagnostics.divergences} divergences."
    )
    trust = [
        bullet(f"{said.verdict}. {said.verdict_detail} {mixing}", "Trust         "),
        *(bullet(doubt, "              - ") for doubt in said.doubts),
    ]
    figures = [
        bullet(f"{said.breaks}. {said.breaks_detail}", "Breaks        "),
        bullet(f"{said.life}. {said.life_detail}", "Service life  "),
        bullet(said.riskiest, "Riskiest      "),
    ]
    lines = ["", *(figures + trust if fit.converged else trust + figures)]
    if fit.summary.changes:
        lines.append(bullet(" ".join(describe_changes(fit.summary.changes)), "Changed       "))
    if fit.summary.truth:
        lines += ["", f"{'Simulated records':44}{'true':>8}{'recovered':>11}   90% interval"]
        rows = [(one.label, one.truth or 0, one) for one in fit.summary.parameters.values()]
        life = ("Service life", fit.summary.truth.service_life, fit.summary.classes[0].service_life)
        lines += [
            f"  {label:42}{figure(true):>8}{figure(found.median):>11}   {span(found)}"
            for label, true, found in [*rows, life]
        ]
    if fit.folder:
        lines += ["", printable(f"Report: {fit.folder / REPORT}")]
    return "\n".join(lines)
