"""Columns of the inventory that a plan asks for, such as a street or a weight."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.columns.pipe_ids import spelled_as
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import inventory
from bayespipe.records.kinds.covariates import column_text, covariate_values
from bayespipe.records.options import ReadOptions, Source
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, quoted

LEAST_LISTED = 0.5  # of the pipes planned for


def with_columns(
    pipes: pd.DataFrame,
    names: Sequence[str],
    source: "Source",
    key: str | None,
    saved: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Return the `pipes` with each named column as text, under the prefix of a covariate. It is "" where not given.

    `key` is the column of ids that the fit used, and `saved` its reading options. `notes` gains any doubt
    about the file.
    """
    options = ReadOptions(encoding=saved.encoding, decimal=saved.decimal)
    sheet = Sheet.open(source, "pipes", inventory.NEEDS, options, Account())
    notes += [*sheet.table.warnings, *(note.partition(" (--")[0].rstrip(".") + "." for note in sheet.table.notes)]
    for name in [*names, *filter(None, [key])]:
        if sheet.title(name) is None:
            raise sheet.no_column(name)
    ids = spelled_as(pipes["listed_id"], inventory.pipe_ids(sheet, key and sheet.title(key))[sheet.rows.index])
    if (found := pipes["listed_id"].isin(ids)).mean() < LEAST_LISTED:
        raise InputError(
            f"{sheet.table.name} lists only {found.sum():,} of the {len(pipes):,} pipes in service. Give the inventory "
            "that was fitted, or a later export of it."
        )
    columns = {}
    for name in names:
        text = column_text(sheet, name)
        assert text is not None
        columns[COVARIATE + name] = pipes["listed_id"].map(text[text != ""].groupby(ids).first()).fillna("")
    return pipes.assign(**columns)


def weights_of(pipes: pd.DataFrame, name: str, notes: list[str]) -> pd.Series:
    """Return a column of `with_columns` as factors on the cost of failure. A blank or negative one takes the median."""
    weights = covariate_values(pipes, name)
    assert weights is not None
    if not pd.api.types.is_numeric_dtype(weights):
        odd = weights[pd.to_numeric(weights, errors="coerce").isna() & (weights != "")].unique()
        raise InputError(
            f'--weight: "{name}" must hold numbers, and it {f"has {quoted(odd)}" if len(odd) else "is empty"}.'
        )
    if (weights := weights.mask(weights < 0)).isna().all():  # exports write -1 or -9999 for a blank
        raise InputError(f'--weight: "{name}" holds only negative numbers.')
    if blank := int(weights.isna().sum()):
        notes.append(
            f'"{name}" is blank or negative for {counted(blank, "pipe")}, which take its median, {weights.median():g}.'
        )
    if zeros := int((weights == 0).sum()):
        notes.append(f'"{name}" is 0 for {counted(zeros, "pipe")}, whose breaks then cost only their repair.')
    if not 0.5 <= (mean := weights.mean()) <= 2:
        notes.append(
            f'"{name}" averages {mean:.2g}, so a break\'s failure cost averages {mean:.2g} times the one given. If the '
            "column holds classes or scores, give it to --criticality in place of --weight."
        )
    return weights.fillna(weights.median())
