"""Whether the pipes could have been laid, broken and retired when the records say."""

import pandas as pd

from bayespipe.records.account import NEVER_IN_SERVICE, OUT_OF_SERVICE, OUTLIVES, PREDATES
from bayespipe.records.cautions import UNLIKELY_AGES
from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import among, loose_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.sense.findings import Findings
from bayespipe.records.values.materials import YEARS_LAID, material_name
from bayespipe.support.terminal import counted, flag

FEWEST = 5
"""Fewer rows than this show nothing about a column."""
# The shares above which each is unlikely, and impossible.
AT_AGE_ZERO = (0.15, 0.6)
BEFORE_LAID = (0.35, 0.8)
OUT_OF_ERA = (0.02, 0.5)
AFTER_RETIRED = (0.1, 0.5)
_REPLACED = "They may have been on the pipes that these replaced, which makes new pipe look worse than it is."


def review_ages(records: Records, findings: Findings) -> None:
    """Review the dates of records that have a break log."""
    _review_age_zero(records, findings)
    _review_eras(records, findings)
    _review_breaks_before_laid(records, findings)
    if records.kind == "inventory":
        _review_retirements(records, findings)


def ages_at_breaks(records: Records) -> pd.Series:
    """Return the year of each break less the year that its pipe was laid."""
    breaks = records.breaks
    if records.kind == "inventory":
        laid = records.pipes.set_index("pipe_id")["installed"].reindex(breaks["pipe_id"]).set_axis(breaks.index)
    else:
        laid = breaks["installed"]
    return breaks["date"].dt.year - laid.dt.year


def _earlier_column(records: Records, findings: Findings) -> str:
    """Name a column by which most pipes would be older than the log."""
    window = records.window
    assert window is not None
    return findings.rival("installed", lambda days: (days.dropna() < window.start).mean() > 0.5)


def _no_year_laid(records: Records, findings: Findings) -> str:
    way = "Add the inventory with --pipes" if records.kind == "break-log" else "Export it"
    way = "Export it" if records.account.is_update else way
    return f"No other column gives the year laid. {way}."


def _review_age_zero(records: Records, findings: Findings) -> None:
    new = ages_at_breaks(records) == 0
    if new.sum() < FEWEST or new.mean() <= AT_AGE_ZERO[0]:
        return
    said = (
        f"{new.sum():,} of {counted(len(new), 'break')} are in the year that their pipe was laid, by "
        f"{findings.column('installed')}."
    )
    rival = _earlier_column(records, findings)
    if new.mean() > AT_AGE_ZERO[1]:
        raise findings.impossible(
            f"{said} So that is the date of the break or its repair. {rival or _no_year_laid(records, findings)}"
        )
    findings.unlikely(UNLIKELY_AGES, f"{said} {_REPLACED} {rival}")


def _review_breaks_before_laid(records: Records, findings: Findings) -> None:
    """A pipe that replaced another may have its id and so its breaks, but most pipes are no replacements."""
    logs = [dropped for file, dropped in records.account.dropped.items() if file.endswith("breaks")]
    early = sum(dropped.get(PREDATES, 0) for dropped in logs)
    on_others = sum(count for dropped in logs for reason, count in dropped.items() if reason.startswith("on a pipe"))
    tied = early + on_others + len(records.breaks)
    if early < FEWEST or early <= BEFORE_LAID[0] * tied:
        return
    said = f"{early:,} of {counted(tied, 'break')} come before their pipe was laid, by {findings.column('installed')}."
    said += " That may be when its row was made, or when it was lined."
    rival = _earlier_column(records, findings)
    if early > (0.5 if rival else BEFORE_LAID[1]) * tied:
        raise findings.impossible(f"{said} {rival or _no_year_laid(records, findings)}")
    findings.unlikely(UNLIKELY_AGES, f"{said} Those breaks are left out. {rival}")


def _review_eras(records: Records, findings: Findings) -> None:
    rows = pd.concat([records.rows, records.waiting], ignore_index=True) if len(records.waiting) else records.rows
    for material, laid in rows["installed"].dt.year.groupby(rows["material"].to_numpy()):
        first, last = YEARS_LAID.get(str(material), (0, 9999))
        for odd, when in ((laid > last, f"after {last}"), (laid < first, f"before {first}")):
            if odd.sum() < FEWEST or odd.mean() <= OUT_OF_ERA[0]:
                continue
            said = (
                f"{material_name(str(material))} was hardly laid {when}, yet {findings.column('installed')} says so of "
                f"{odd.sum():,} of its {counted(len(laid), 'pipe' if records.kind == 'inventory' else 'break')}."
            )
            rival = _column_in_era(records, findings, str(material)) if odd.mean() > OUT_OF_ERA[1] else ""
            if rival and not (findings.sheet and findings.sheet.named("installed")):
                raise findings.impossible(f"{said} {rival}")
            # A handful of wrong rows in a lesser material does not move a network's forecast.
            if odd.sum() > 0.005 * len(rows):
                doubted = rows[rows["material"] == material][odd.to_numpy()]
                cause = _why_out_of_era(records, doubted, is_late=when.startswith("after"))
                findings.unlikely(UNLIKELY_AGES, f"{said} {rival or cause}")


def _column_in_era(records: Records, findings: Findings, material: str) -> str:
    if (sheet := findings.sheet) is None:
        return ""
    own = sheet.rows.index[sheet.rows["material"] == material] if "material" in sheet.rows else sheet.rows.index
    return findings.rival(
        "installed",
        lambda days: days[days.index.isin(own)].dropna().dt.year.between(*YEARS_LAID[material]).mean() > 0.9,
    )


def _why_out_of_era(records: Records, rows: pd.DataFrame, *, is_late: bool) -> str:
    """Return the likely cause."""
    years, window = rows["installed"].dt.year, records.window
    if not is_late or records.kind != "inventory" or window is None:
        return f"They are dated {years.min()} to {years.max()}. Either that or their material is likely to be wrong."
    log, laid = (
        records.log[window.is_recorded(records.log["date"])],
        rows.groupby(loose_ids(rows["listed_id"]))["installed"].min(),
    )
    earlier = int((log["date"].to_numpy() < laid.reindex(loose_ids(log["listed_id"])).to_numpy()).sum())
    said = (
        f"They count as new pipe, and {counted(earlier, 'break')} before those dates are left out."
        if earlier
        else "They count as new pipe."
    )
    if len(rows) < (records.pipes["material"] == rows["material"].iloc[0]).sum():
        said += f" If those are dates of lining, --relined-after {years.min() - 1} keeps the pipes' history."
    return said


def refuse_retired_before_laid(sheet: Sheet) -> None:
    """Refuse an inventory in which most pipes were. It comes before they are left out, which might leave none."""
    never = sheet.rows["retired"] <= sheet.rows["installed"]
    if never.sum() >= FEWEST and never.mean() > 0.5:
        findings = Findings(sheet.account, sheet, sheet.file)
        raise findings.impossible(
            f"By {findings.column('retired')}, {never.sum():,} of {len(never):,} pipes were retired before they were "
            f"laid. {_not_retired(findings)}"
        )


def _review_retirements(records: Records, findings: Findings) -> None:
    """A pipe that still breaks is not retired."""
    window, waiting, unused = records.window, records.waiting, records.unused
    assert window is not None
    early = waiting[waiting["retired"] < window.start]
    gone = pd.concat([early["listed_id"], unused.loc[unused["reason"] == NEVER_IN_SERVICE, "listed_id"]])
    after = sum(dropped.get(OUTLIVES, 0) for dropped in records.account.dropped.values())
    if len(gone := gone[~among(gone, records.pipes["listed_id"])]):
        logged = records.log.loc[window.is_recorded(records.log["date"]), "listed_id"]
        after += int(among(loose_ids(logged), loose_ids(gone)).sum())
    share, listed = after / max(after + len(records.breaks), 1), len(gone) + len(records.pipes)
    column, way = findings.column("retired"), _not_retired(findings)
    if after >= FEWEST and share > AFTER_RETIRED[0]:
        said = f"{counted(after, 'break')} ({share:.0%}) come after their pipe was retired, by {column}."
        if share > AFTER_RETIRED[1]:
            raise findings.impossible(f"{said} {way}")
        findings.unlikely(UNLIKELY_AGES, f"{said} They are left out. {way}")
    elif len(gone) >= FEWEST and len(gone) > 0.5 * listed:
        findings.unlikely(
            UNLIKELY_AGES, f"By {column}, {len(gone):,} of {listed:,} pipes were retired before the window. {way}"
        )
    idle = int((unused["reason"] == OUT_OF_SERVICE).sum())
    if idle >= FEWEST and idle > len(records.pipes):
        findings.unlikely(
            UNLIKELY_AGES,
            f"By {findings.column('status')}, {idle:,} of {idle + len(records.pipes):,} pipes are out of service, and "
            f"are left out. If it means something else, give {findings.option('status', 'none')}.",
        )


def _not_retired(findings: Findings) -> str:
    """The advice for a column that retires pipes which are in service."""
    sheet, column = findings.sheet, findings.account.columns.get("pipes", {}).get("retired")
    if sheet and column in sheet.table.cells:
        cells = sheet.table.cells[column].loc[lambda cells: cells != ""].value_counts(normalize=True)
        if len(cells) and cells.iloc[0] > 0.5:
            return f"If its commonest date stands for none, give {flag('value', f'retired:{cells.index[0]}=unknown')}."
    return f"If it holds something else, such as a planned date, give {findings.option('retired', 'none')}."
