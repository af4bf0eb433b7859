"""Warn of codes on the rows in use that look as if they matter, and were not understood."""

import re

import pandas as pd

from bayespipe.records.columns.selection import chosen_columns
from bayespipe.records.columns.sheet import NOTABLE_SHARE, Sheet
from bayespipe.records.kinds.codes import EMPTY, UNREAD, coded_columns, flag_of, read_codes
from bayespipe.records.values.dates import looks_like_dates
from bayespipe.records.vocabulary import matches, words
from bayespipe.records.vocabulary.roles import SCANNED, core, name_score
from bayespipe.support.terminal import counted, flag, quoted
from bayespipe.support.works import LINED

MOST_CODES = 25
"""A column with more different values than this is free text."""
# Under such a title, a type that is not understood is more likely a kind of fracture or a pressure class.
_HARMLESS_TYPE = re.compile("break|brk|burst|fail|leak|class|categ")
_DAMAGE = r"(?i)\b(?:hit|struck|damaged?|party|dig)\b"  # a comment may name a contractor who only did the repair
_FILLER_WORDS = re.compile(
    r"^(is|caused by|damaged? by) | (damage|flag|ind|yn)$|excavation"
)  # of a title such as "Is third party"


def doubt_log(sheet: Sheet) -> None:
    """Warn of rows that were counted as breaks, and may not be."""
    _doubt_types(sheet)
    _doubt_statuses(sheet, "done", "cancelled")
    third_party = "That sounds like damage by a third party, not ageing"
    for column in coded_columns(sheet, "cause"):
        codes = read_codes(sheet, "cause", column)
        kept = "cause:{}=natural"
        _doubt(sheet, column, codes == "suspect", third_party, kept)
        if _is_coded(sheet, column):
            _doubt(sheet, column, codes == UNREAD, "That is no known cause, and may be damage by a third party", kept)
    for column in _other_columns(sheet):
        if matches(_FILLER_WORDS.sub("", words(column)).strip(), "cause", "third_party"):
            yes = [cell for cell in sheet.cells(column).unique() if matches(words(cell), "flags", "yes")]
            _doubt(sheet, column, sheet.cells(column).isin(yes), third_party)
    _doubt_other_columns(sheet, {"type": "other", "status": "cancelled", "cause": "suspect"})


def doubt_inventory(sheet: Sheet) -> None:
    """Warn of rows that were counted as mains in service, and may not be."""
    _doubt_types(sheet)
    _doubt_statuses(sheet, "active", "retired")
    _doubt_linings(sheet)
    _doubt_other_columns(sheet, {"type": "other", "status": "retired"})


def _is_coded(sheet: Sheet, column: str) -> bool:
    """Whether a column holds a few codes. One that says the same of every row tells none apart."""
    return 1 < sheet.table.cells[column].nunique() <= min(MOST_CODES, len(sheet.table.cells) / 2)


def _doubt_types(sheet: Sheet) -> None:
    for column in coded_columns(sheet, "type"):
        codes, kept = read_codes(sheet, "type", column), "type:{}=main"
        if sheet.file == "breaks":
            _doubt(sheet, column, codes == "planned", "That sounds like planned or later work, not a break", kept)
        tells_apart = any(words(cell) in ("main", "service") for cell in sheet.table.cells[column].unique())
        harmless = _HARMLESS_TYPE.search(core(column)) and not tells_apart and not sheet.named("type")
        free_text = name_score(column, "description") and sheet.file == "pipes"
        if _is_coded(sheet, column) and not harmless and not free_text:
            _doubt(sheet, column, codes == UNREAD, "That is no known type, and may not be of a main", kept)


def _doubt_statuses(sheet: Sheet, counts: str, dropped: str) -> None:
    for column in coded_columns(sheet, "status"):
        codes, kept = read_codes(sheet, "status", column), f"status:{{}}={counts}"
        if sheet.file == "pipes":
            _doubt(sheet, column, codes == "doubtful", "Such pipes may be out of service")
        if _is_coded(sheet, column) and not (flag_of(column) and looks_like_dates(sheet.sample(column))):
            _doubt(sheet, column, codes == UNREAD, f"That is no known status, and may mean {dropped}", kept)


def _doubt_linings(sheet: Sheet) -> None:
    """A dated lining needs no warning, unless it sounds structural."""
    columns = coded_columns(sheet, "lining")
    dated = [column for column in columns if looks_like_dates(sheet.sample(column))]
    codes = pd.DataFrame({column: read_codes(sheet, "lining", column) for column in columns}, sheet.rows.index)
    told = codes.isin(["coating", "structural"]).any(axis=1) | sheet.rows["retired"].notna()
    has_date = sheet.rows[LINED].notna() if LINED in sheet.rows else pd.Series(False, sheet.rows.index)
    told |= has_date
    columns = [column for column in columns if column != sheet.account.columns[sheet.file].get(LINED)]
    # A column that names the liner says more than a yes, and that more than a date.
    for column in sorted(
        columns, key=lambda name: (name in dated, -(codes[name] == "suspect").sum(), -sheet.sample(name).nunique())
    ):
        rows = (codes[column] == "suspect") | ((codes[column] != EMPTY) & ~told)
        rows &= sheet.rows["retired"].isna()
        told |= rows
        if _share(sheet, rows) <= NOTABLE_SHARE:
            continue
        values = list(sheet.cells(column)[rows].value_counts().index[:MOST_CODES])
        if column in dated:
            ways = sheet.column_flag("retired", column), sheet.column_flag("lining", "none")
        else:
            ways = flag("value", f"lining:{values[0]}=structural"), flag("value", f"lining:{values[0]}=coating")
        fate = "With no date of lining, they count as unlined"
        if has_date[rows].any():
            fate = "They keep their history, and the lining's effect is fitted from its date"
            fate += "" if has_date[rows].all() else ". Those with no date count as unlined"
        sheet.doubt(
            column,
            values,
            f'{_amount(sheet, rows)} have been lined: "{column}" holds {quoted(values, 3)}. {fate}. A '
            f"structural liner ends the old pipe's record: say so with {ways[0]}, or keep them with {ways[1]}.",
        )


def _other_columns(sheet: Sheet) -> list[str]:
    known = [column for role in SCANNED for column in coded_columns(sheet, role)]
    known += [column for role, column in sheet.account.columns[sheet.file].items() if role != "mode"]
    known += chosen_columns(sheet)
    return [column for column in sheet.table.cells if column not in known]


def _doubt_other_columns(sheet: Sheet, suspects: dict[str, str]) -> None:
    """A column under any title may hold types, statuses or causes."""
    sample = Sheet(sheet.file, sheet.account, sheet.rows.loc[sheet.some_rows], sheet.table, sheet.options)
    for column in _other_columns(sheet):
        is_comment = name_score(column, "description") > 0
        if sample.cells(column).nunique() > MOST_CODES and not is_comment:
            continue
        for role, meaning in suspects.items():
            if is_comment and role == "cause" and not sample.cells(column).str.contains(_DAMAGE).any():
                continue
            codes = read_codes(sample, role, column)
            understood = (~codes.isin([UNREAD, EMPTY])).sum() >= 0.5 * (codes != EMPTY).sum()
            if (codes == meaning).mean() > NOTABLE_SHARE and (understood or is_comment) and not sheet.named(role):
                rows = read_codes(sheet, role, column) == meaning
                if not rows.all():
                    _doubt(sheet, column, rows, f"That looks like a {role} that should not count")
                    break


def _share(sheet: Sheet, rows: pd.Series) -> float:
    weights = sheet.rows.get("length_m", pd.Series(1.0, sheet.rows.index))
    return float(weights[rows].sum() / weights.sum()) if rows.any() else 0.0


def _amount(sheet: Sheet, rows: pd.Series) -> str:
    if "length_m" in sheet.rows:
        return f"{counted(int(rows.sum()), 'pipe')} ({_share(sheet, rows):.0%} of the length)"
    return f"{counted(int(rows.sum()), 'break')} ({_share(sheet, rows):.0%})"


def _doubt(sheet: Sheet, column: str, rows: pd.Series, why: str, kept: str | None = None) -> None:
    """`kept` is the `--value` that says that they count, with {} for the cell."""
    if _share(sheet, rows) <= NOTABLE_SHARE:
        return
    values = list(sheet.cells(column)[rows].value_counts().index[:MOST_CODES])
    key = f"{sheet.file}.{column}" if sheet.account.files.keys() & {"pipes", "earlier pipes"} else column
    leave = " ".join(flag("exclude", f"{key}={value}") for value in values[:3] if len(value) <= 60)
    if rows.all():  # leaving them all out would leave nothing
        leave = flag("exclude", f"{key}={values[-1]}") + " for any that should not count"
    keep = flag("value", kept.format(values[0])) if kept and len(values[0]) <= 60 else flag("only", f"{key}=*")
    confirm = "" if keep.startswith("--only") and sheet.account.is_update else f", or confirm them as in {keep}"
    sheet.doubt(
        column,
        values,
        f'"{column}" holds {quoted(values)} for {_amount(sheet, rows)}. {why}. They are counted. Leave them out with '
        f"{leave or flag('exclude', f'{key}=TEXT*')}{confirm}.",
    )
    sheet.account.choose("exclude", {key: values}, sure=False)
