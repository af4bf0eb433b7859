"""Write a back-test, a plan, a survey, a what-if or an assessment to a folder of its own, with a page."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.formats.workbooks import read_workbook
from bayespipe.report.decisions.survey_sheet import FIRST_BLANK, INSTRUCTIONS
from bayespipe.report.page import render_backtest, render_conditions, render_plan, render_survey, render_whatif
from bayespipe.report.reliability.files import write_outputs
from bayespipe.results import conditions, survey
from bayespipe.results.backtest import Backtest
from bayespipe.results.exports import BACKTEST, BACKTEST_FILES, DIGITS, PLAN, PLAN_FILES, export_backtest, export_plan
from bayespipe.results.folder import FITS, check_writable
from bayespipe.results.plan import Plan
from bayespipe.results.whatif import PAGE, RESULT, TABLE, WHATIF_FILES, WhatIf
from bayespipe.support.spreadsheet import write_csv, write_workbook
from bayespipe.support.text import file_errors


def check_out(out: str | PathLike[str] | None, home: Path | None, files: Sequence[str]) -> Path | None:
    """None where the result stays in its fit folder, or in memory. The last of `files` marks an earlier run."""
    if out is None or (home and Path(out).resolve() == home.resolve()):
        return None
    folder = Path(out)
    check_writable(folder)
    if (folder / FITS).is_dir():
        raise InputError(
            f"{folder} holds another fit. Give --out another folder, or that folder in place of the records."
        )
    if (taken := [name for name in files if (folder / name).exists()]) and files[-1] not in taken:
        raise InputError(f"{folder / taken[0]} is not from an earlier run. Give --out another folder.")
    return folder


def write_backtest(backtest: Backtest, folder: Path) -> None:
    def write(draft: Path) -> None:
        export_backtest(backtest, draft)
        (draft / "backtest.html").write_text(render_backtest(backtest), encoding="utf-8")

    write_outputs(folder, write, BACKTEST, BACKTEST_FILES)


def write_plan(plan: Plan, geometry: pd.Series | None, folder: Path) -> None:
    def write(draft: Path) -> None:
        export_plan(plan, geometry, draft)
        (draft / "plan.html").write_text(render_plan(plan, geometry), encoding="utf-8")

    write_outputs(folder, write, PLAN, PLAN_FILES)


def write_whatif(result: WhatIf, folder: Path) -> None:
    def write(draft: Path) -> None:
        (draft / RESULT).write_text(result.summary.model_dump_json(indent=1) + "\n", encoding="utf-8")
        write_csv(result.pipes, draft / TABLE, DIGITS)
        (draft / PAGE).write_text(render_whatif(result), encoding="utf-8")

    write_outputs(folder, write, RESULT, WHATIF_FILES)


def write_survey(
    result: survey.Survey, sheets: dict[str, pd.DataFrame], geometry: pd.Series | None, folder: Path
) -> None:
    """`sheets` are the contractor's. A copy of them that has been filled in is never written over."""
    if (kept := folder / survey.SHEET).exists() and _is_filled_in(kept):
        raise InputError(f"{kept} has been filled in. Move it, or give --out another folder.")

    def write(draft: Path) -> None:
        (draft / survey.RESULT).write_text(result.summary.model_dump_json(indent=1) + "\n", encoding="utf-8")
        write_csv(result.tests, draft / survey.TABLE, DIGITS)
        write_workbook(sheets, INSTRUCTIONS, draft / survey.SHEET, opens_at=next(iter(sheets), "notes"))
        (draft / survey.PAGE).write_text(render_survey(result, geometry), encoding="utf-8")

    write_outputs(folder, write, survey.RESULT, survey.SURVEY_FILES)


def _is_filled_in(path: Path) -> bool:
    with file_errors(path):
        tables = read_workbook(path, []).values()
    return any(
        (table.cells.loc[:, FIRST_BLANK:] != "").any(axis=None) for table in tables if FIRST_BLANK in table.cells
    )


def write_conditions(
    result: conditions.PipeConditions,
    details: list[conditions.PipeDetail],
    assumed: conditions.Assumptions,
    folder: Path,
) -> None:
    def write(draft: Path) -> None:
        (draft / conditions.RESULT).write_text(result.summary.model_dump_json(indent=1) + "\n", encoding="utf-8")
        write_csv(result.pipes, draft / conditions.TABLE, DIGITS)
        (draft / conditions.PAGE).write_text(render_conditions(result.summary, details, assumed), encoding="utf-8")

    write_outputs(folder, write, conditions.RESULT, conditions.CONDITION_FILES)
