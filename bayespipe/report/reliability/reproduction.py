"""The published cases, for a terminal and in a folder."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import pandas as pd

from bayespipe.report.reliability.files import DIGITS, draft_for, save_plot, write_extras
from bayespipe.report.reliability.plots import comparison_plot
from bayespipe.results.assessment import Assessment
from bayespipe.results.reproduction import CaseResult, Reproduction, shown
from bayespipe.support.spreadsheet import write_csv
from bayespipe.support.terminal import bullet

FIGURES, COMPARISON = "figures.csv", "figures.md"


def reasons(case: CaseResult) -> list[str]:
    """With a long one that repeats cut short."""
    listed = ["", *(figure.reason for figure in case.figures)]
    return ["Likewise." if own == before and " " in own[10:] else own for before, own in pairwise(listed)]


def describe_reproduction(result: Reproduction) -> str:
    lines = []
    for case in result.cases:
        lines += [f"{case.title} ({case.case})", ""]
        for figure, reason in zip(case.figures, reasons(case), strict=True):
            pair = f"published {shown(figure.published, 6)}; ours {shown(figure.ours)}"
            lines.append(bullet(f"{figure.label}: {pair}{' (NOT CONVERGED)' * (not figure.converged)}"))
            lines.append(bullet(reason, " " * 6))
        lines += ["", "  Take care:", *map(bullet, case.warnings), ""] if case.warnings else [""]
    return "\n".join(lines).rstrip()


def write_comparison(result: Reproduction, folder: Path) -> None:
    """The tables of the manual's page, in Markdown."""
    lines = []
    for case in result.cases:
        lines += [f"## {case.title}", "", "| Figure | Published | Ours | Reason for any gap |", "|---|---|---|---|"]
        for figure, reason in zip(case.figures, reasons(case), strict=True):
            lines.append(f"| {figure.label} | {shown(figure.published, 6)} | {shown(figure.ours)} | {reason} |")
        lines.append("")
    with draft_for(folder, COMPARISON) as draft:
        (draft / COMPARISON).write_text("\n".join(lines), encoding="utf-8")


def write_reproduction(case: CaseResult, runs: Mapping[str, Assessment], folder: Path) -> None:
    with draft_for(folder, FIGURES) as draft:
        write_csv(pd.DataFrame([figure.model_dump() for figure in case.figures]), draft / FIGURES)
        curves = pd.concat({label: run.table() for label, run in runs.items()}, names=["run"]).reset_index("run")
        write_csv(curves, draft / "curves.csv", DIGITS)
        save_plot(comparison_plot(case.title, next(iter(runs.values())), runs), draft / "curves.png")
        for run in runs.values():
            write_extras(run, draft)
