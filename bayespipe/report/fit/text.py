"""A fit in plain words, for a terminal."""

from pathlib import Path

import pandas as pd

from bayespipe.records.describe import coverage
from bayespipe.report.fit.answer import answer
from bayespipe.report.fit.care import Reason
from bayespipe.report.fit.changes import describe_changes
from bayespipe.report.fit.failure_modes import shares_in_words
from bayespipe.report.fit.lives import cohort_life
from bayespipe.report.numbers import breaks, count, figure, rate, span
from bayespipe.results.contents import REPORT
from bayespipe.results.fit import Fit
from bayespipe.results.materials import MaterialResult
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import bullet, columns, printable

PRINTED_GROUPS = 20


def describe_fit(fit: Fit) -> str:
    said, diagnostics = answer(fit), fit.summary.diagnostics
    mixing = (
        f"R-hat {diagnostics.max_rhat:.3f}, bulk ESS {diagnostics.min_ess_bulk:,.0f}, "
        f"{diagnostics.divergences} divergences."
    )
    trust = [
        bullet(f"{said.trust.figure}. {said.problems or said.trust.detail} {mixing}", "Trust         "),
        *(bullet(_in_full(reason), "              - ") for reason in said.reasons),
    ]
    cards = {"Breaks": said.breaks, "Break rate": said.rate, "Driven by": said.drivers}
    cards |= {said.life.title: said.life} if said.life else {}
    cards = {card.title: card for card in said.corrosion} or cards
    figures = [bullet(f"{card.figure}. {card.detail}", f"{name:14}") for name, card in cards.items() if card]
    figures[1:1] = [bullet(" ".join(said.rivals), "Or, simpler   ")] if said.rivals else []
    figures += [] if said.corrosion else [bullet(said.riskiest, "Riskiest      ")]
    figures += [bullet(finding, "Past works    ") for finding in said.works]
    figures += [bullet(finding, "Covariates    ") for finding in said.covariates]
    if left_out := coverage(fit.records):
        figures.append(bullet(left_out, "Covers        "))
    if fit.summary.modes:
        figures.append(bullet(shares_in_words(fit.summary.modes), "Modes         "))
    lines = ["", *(figures + trust if fit.converged else trust + figures)]
    if weibull := fit.summary.statistical.weibull:
        text = f"Shape {weibull.shape:.6g} and scale {weibull.scale:.6g} years, from the lifetimes alone."
        lines.append(bullet(f"{text} Its log likelihood is {weibull.log_likelihood:.4f}.", "Weibull       "))
    if fit.summary.materials:
        lines += ["", printable(_materials(fit))]
    if fit.summary.cohorts:
        lines += ["", printable(_cohorts(fit))]
    for own in (fit, *fit.materials.values()):
        if own.summary.settings.compare and own.summary.comparison:
            lines += ["", printable(_comparison(own))]
    for column in fit.breakdown.columns if fit.breakdown else []:
        lines += ["", printable(_breakdown(fit, column))]
    if fit.summary.changes:
        lines.append("")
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


def describe_each(table: pd.DataFrame, folder: Path) -> str:
    """Of the rows that `fit_each` returns."""
    fitted = table[table["fit"] != ""]
    cells = {
        "Cohort": [_marked(row.cohort, row.converged) for row in fitted.itertuples()],
        "Breaks seen": [count(value) for value in fitted["breaks_seen"]],
        "To expect": [count(value) for value in fitted["breaks"]],
        "90% interval": [span(row, count) if count(row.low) else "" for row in fitted.itertuples()],
        "Folder": list(fitted["fit"]),
    }
    missing = [bullet(f"{row.cohort} has no fit: {row.reason}") for row in table[table["fit"] == ""].itertuples()]
    return printable(
        "\n".join(["", columns(cells, names=True), "", *missing, f"Each folder in {folder} has its own report."])
    )


def _marked(name: str, converged: bool) -> str:
    return name if converged else f"{name} (not converged)"


def _in_full(reason: Reason) -> str:
    """A terminal has nothing to unfold, so a reason that sends its reader to the detail is given whole."""
    return " ".join(reason.details) if reason.needs_detail else f"{reason.line} {reason.action}"


def _materials(fit: Fit) -> str:
    materials, lengths = fit.summary.materials, Lengths(fit.records.account.length_unit)

    def now(one: MaterialResult) -> float:
        outlook = fit.summary.outlook
        return outlook.by_material.get(one.material, outlook.rates).mean[0] if outlook else one.forecast.rate or 0

    table = {
        "Material": [_marked(one.material, one.converged) for one in materials],
        "Model": [f"{one.model}, borrowed" if one.borrows else one.model for one in materials],
        lengths.long: [f"{lengths.of_km(one.length_km):,.1f}" for one in materials],
        "Breaks seen": [count(one.breaks_seen) for one in materials],
        "To expect": [
            f"{breaks(one.forecast.breaks)} ({one.forecast.low:,} to {one.forecast.high:,})" for one in materials
        ],
        "Rate now": [rate(lengths.rate(now(one))) for one in materials],
    }
    return columns(table, names=True)


def _breakdown(fit: Fit, column: str) -> str:
    assert fit.breakdown is not None
    groups, lengths = fit.breakdown.of(column), Lengths(fit.records.account.length_unit)
    shown = groups[:PRINTED_GROUPS]
    table = {
        column[:24]: [one.value[:24] for one in shown],
        lengths.long: [f"{lengths.of_km(one.length_km):,.1f}" for one in shown],
        "Breaks seen": [count(one.breaks_seen) for one in shown],
        "To expect": [f"{breaks(one.breaks)} ({one.low:,} to {one.high:,})" for one in shown],
        "Their rate": [rate(lengths.rate(one.rate)) for one in shown],
        "Worst pipes": [", ".join(name[:16] for name in one.worst_pipes) for one in shown],
    }
    more = f"\nThe other {len(groups) - len(shown):,} are in breakdown.csv." if len(groups) > len(shown) else ""
    return columns(table, names=True) + more


def _cohorts(fit: Fit) -> str:
    cohorts = fit.summary.cohorts
    table = {
        str(fit.study.by): [cohort.cohort for cohort in cohorts],
        "Breaks seen": [f"{cohort.breaks:,}" for cohort in cohorts],
        "Factor (90% interval)": [f"{one.factor.median:.2f} ({span(one.factor, '{:.2f}'.format)})" for one in cohorts],
        "Service life, years": [cohort_life(fit.summary, cohort.cohort) for cohort in cohorts],
    }
    return columns(table, names=True)


def _comparison(fit: Fit) -> str:
    comparison = fit.summary.comparison
    table = {
        "Model, on left-out records": [_marked(model.model, model.converged) for model in comparison],
        "Log score": [f"{model.elpd:,.1f}" for model in comparison],
        "Gain over this fit": [f"{model.difference:+.1f}" for model in comparison],
        "Its standard error": [f"{model.difference_se:.1f}" for model in comparison],
    }
    return columns(table, names=True)
