"""The published cases, for a terminal and in a folder."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import pandas as pd

from bayespipe.report.reliability.files import DIGITS, save_plot, write_extras, write_outputs
from bayespipe.report.reliability.plots import comparison_plot
from bayespipe.results.assessment import Assessment
from bayespipe.results.reproduction import CaseResult, Reproduction, shown
from bayespipe.support.spreadsheet import write_csv
from bayespipe.support.terminal import bullet, columns

FIGURES, COMPARISON = "figures.csv", "figures.md"
_VERDICTS = ("They agree.", "They differ.")


def remarks(case: CaseResult) -> list[str]:
    """Each figure's reason. One that only repeats the verdict is left out, and a long one that repeats is cut short."""
    listed = ["", *("" if figure.reason in _VERDICTS else figure.reason for figure in case.figures)]
    return ["Likewise." if reason == before and " " in reason[10:] else reason for before, reason in pairwise(listed)]


def describe_reproduction(result: Reproduction) -> str:
    """A table of the verdicts by case, and then each case's figures."""
    counts = {
        heading: [str(sum(figure.agrees is agrees for figure in case.figures)) for case in result.cases]
        for heading, agrees in (("Agree", True), ("Differ", False), ("No test", None))
    }
    lines = [columns({"Case": [case.case for case in result.cases], **counts}, names=True), ""]
    for case in result.cases:
        lines += [f"{case.title} ({case.case})", ""]
        for row, (figure, remark) in enumerate(zip(case.figures, remarks(case), strict=True), start=1):
            pair = f"published {shown(figure.published, 6)}; ours {shown(figure.ours)}"
            alarm = "" if figure.converged else " (NOT CONVERGED)"
            lines.append(
                bullet(f"{figure.label}: {pair}{alarm} (test: {figure.criterion})", f"{row:3} {figure.verdict:9}")
            )
            if remark not in ("", "Likewise."):
                lines.append(bullet(remark, " " * 15))
        lines += ["", "  Take care:", *map(bullet, case.warnings), ""] if case.warnings else [""]
    return "\n".join(lines).rstrip()


def write_comparison(result: Reproduction, folder: Path) -> None:
    """The tables of the manual's page, in Markdown."""
    lines = []
    for case in result.cases:
        lines += [f"## {case.title}", "", "| Row | Figure | Published | Ours | Verdict | Remark |", "|---" * 6 + "|"]
        for row, (figure, remark) in enumerate(zip(case.figures, remarks(case), strict=True), start=1):
            numbers = f"{shown(figure.published, 6)} | {shown(figure.ours)}"
            lines.append(f"| {row} | {figure.label} | {numbers} | {figure.verdict} ({figure.criterion}) | {remark} |")
        lines.append("")

    def write(draft: Path) -> None:
        (draft / COMPARISON).write_text("\n".join(lines), encoding="utf-8")

    write_outputs(folder, write, COMPARISON)


def write_reproduction(case: CaseResult, runs: Mapping[str, Assessment], folder: Path) -> None:
    def write(draft: Path) -> None:
        write_csv(pd.DataFrame([figure.model_dump() for figure in case.figures]), draft / FIGURES)
        curves = pd.concat({label: run.table() for label, run in runs.items()}, names=["run"]).reset_index("run")
        write_csv(curves, draft / "curves.csv", DIGITS)
        save_plot(comparison_plot(case.title, next(iter(runs.values())), runs), draft / "curves.png")
        for run in runs.values():
            write_extras(run, draft)

    write_outputs(folder, write, FIGURES)
