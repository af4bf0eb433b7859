"""Keep an earlier reading's warnings through an update, for as long as the rows that they are about still count."""

import re
from collections.abc import Collection

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.clean import Records
from bayespipe.support.caution import OTHER, Caution

MOST_KEPT = 0.05
"""A new log that leaves no more than this share of the earlier breaks has replaced them."""
_FILES = ("pipes", "breaks", "inspections", "measurements", "hydraulics")
# These are found as a file is read. The rest are found in the merged records, each time.
_FOUND_IN = {
    cautions.SHARED_DATE.code: "breaks",
    cautions.AMBIGUOUS_TIES.code: "breaks",
    cautions.INVENTORY_GAPS.code: "pipes",
    cautions.NO_MATERIAL_COLUMN.code: "pipes",
    cautions.INCOMPLETE_FILE.code: "pipes",
    cautions.HYDRAULIC_MODEL.code: "hydraulics",
    cautions.PRESSURE_LOG.code: "measurements",
}
_NAMING_A_FILE = {
    kind.code for kind in (cautions.UNSETTLED_READING, cautions.UNUSABLE_ROWS, cautions.UNLIKELY_SIZES, OTHER)
}


def keep_standing_cautions(earlier: Records, records: Records, given: Collection[str]) -> None:
    """Add to the account of the `records` the warnings that still hold. `given` are the files that came with them."""
    account, replaced = records.account, _replaced(earlier, records, given)
    doubts = {doubt["warning"]: doubt for doubt in earlier.account.unread}
    for caution in earlier.account.cautions:
        if caution.detail in account.warnings:
            continue
        if caution.code == cautions.MISSING_EXPORT.code:
            start, end = map(pd.Timestamp, re.findall(r"\d{4}-\d\d-\d\d", caution.detail)[:2])
            holds = not records.log["date"].between(start, end, inclusive="left").any()
        else:
            files = {doubts[caution.detail]["file"]} if caution.detail in doubts else _files_of(caution, earlier)
            holds = bool(files - replaced)
        if holds:
            account.cautions.append(caution)
            account.unread += [doubts[caution.detail]] if caution.detail in doubts else []


def _files_of(caution: Caution, earlier: Records) -> set[str]:
    """Where it names a file that has been forgotten, it stands until both the inventory and the log are replaced."""
    main = {"pipes", "breaks"} if earlier.kind == "inventory" else {"breaks"}
    if caution.code in _FOUND_IN:
        return {_FOUND_IN[caution.code]} if _FOUND_IN[caution.code] != "pipes" or "pipes" in main else main
    if caution.code not in _NAMING_A_FILE:
        return set()
    named = {file for file, name in earlier.account.files.items() if file in _FILES and name in caution.detail}
    has_name = re.search(r"\w\.(csv|tsv|txt|xlsx?|ods|parquet|gpkg|shp|zip|\w*json)\b|the \w+ table", caution.detail)
    return named or (main if has_name or caution.code == cautions.UNUSABLE_ROWS.code else set())


def _replaced(earlier: Records, records: Records, given: Collection[str]) -> set[str]:
    """The files whose earlier rows were all given again, so that their own reading has found what is left to find."""
    account = records.account
    kept = account.rows_read.get("earlier breaks", 0) - sum(
        count
        for reason, count in account.dropped.get("earlier breaks", {}).items()
        if reason in ("listed again in the new file", "no longer in the export")
    )
    is_whole = {
        "breaks": kept <= MOST_KEPT * len(earlier.log),
        **{
            name: len(getattr(records, name)) <= account.rows_read.get(name, 0)
            for name in ("inspections", "measurements")
        },
    }
    return {file for file in given if is_whole.get(file, True)}
