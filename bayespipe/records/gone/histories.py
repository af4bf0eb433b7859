"""The breaks of the gone pipes, by pipe where the log's ids allow."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayespipe.records.clean import Records, in_order
from bayespipe.records.columns.pipe_ids import among, loose_ids, parts_of, spelled_as
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.columns.table_rows import translated
from bayespipe.records.gone import evidence
from bayespipe.records.gone.materials import OTHER, logged_materials, with_shares
from bayespipe.records.gone.notices import warn_of_gone, warn_of_slips
from bayespipe.records.gone.slips import RETIRED, are_slips
from bayespipe.records.kinds import codes
from bayespipe.records.values.dates import today
from bayespipe.records.values.materials import ALL, YEARS_LAID
from bayespipe.records.values.precision import latest_day, precision_of
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import counted

FEWEST_BREAKS, LEAST_SHARE = 20, 0.02
# The fall in their share that shows unlisted breaks to be on gone pipes, in standard errors.
FALL_WITH_IDS, FALL_WITHOUT_IDS = 2.0, 3.0
MOST_WITHOUT_IDS = 0.2  # of the gone breaks. With more, the histories are too broken to use
FEWEST_RETIRED = 10
STRAY_DATES = 3
SHORTEST_WAIT = pd.Timedelta(days=183)


def describe_gone(breaks: Sheet) -> None:
    """Give a log's rows what it says of their pipes: their `material`, and for one with no id that it is retired."""
    breaks.rows["material"] = logged_materials(breaks)
    if (blank := breaks.rows["listed_id"] == "").any():
        breaks.rows.loc[blank & codes.rows_marked(breaks, "status", "retired"), "listed_id"] = RETIRED


def with_gone_pipes(records: Records, follow_up_days: int | None, earlier: Records | None = None) -> Records:
    """Return an inventory's records with their `gone` table, and warn where many breaks are on such pipes.

    The `earlier` records of an update keep every pipe that has left since, so only those gone by then are missing.
    """
    window, log = records.window, _sorted_breaks(records)
    assert window is not None
    listed, unlisted = log[log["kind"] == "listed"], log[log["kind"] != "listed"]
    if unlisted.empty or listed.empty:
        return records
    inventory_date, is_export = _gone_by(records, unlisted, earlier)
    gone, doubt = _judged(unlisted[unlisted["date"] < inventory_date], listed, may_be_renumbered=is_export)
    gone, listed = (breaks[window.is_recorded(breaks["date"])] for breaks in (gone, listed))
    warn_of_slips(records, unlisted.drop(gone.index))
    if len(gone) < max(FEWEST_BREAKS, LEAST_SHARE * len(listed)) or listed.empty:
        warn_of_gone(records, unlisted[~unlisted["is_out"]], doubt or "They are too few for a fit to allow for.")
        return records
    named = gone[~gone["is_nameless"]]
    by_history = len(named) >= (1 - MOST_WITHOUT_IDS) * len(gone) and evidence.have_histories(named, listed)
    gone = _without_repeats(named, follow_up_days) if by_history else gone
    warn_of_gone(records, unlisted, doubt, gone, by_history=by_history)
    table = with_shares(gone[["pipe", "date", "material"]], listed, by_history=by_history)
    table = table.assign(pipe_id=table["pipe"] if by_history else "", gone_by=inventory_date)
    return replace(records, gone=in_order(table[["date", "pipe_id", "material", "share", "gone_by"]]))


def _sorted_breaks(records: Records) -> pd.DataFrame:
    """Return the whole log, with each break's `pipe`, its `material` if known, and its `kind`.

    That is "listed", "gone" where the records say so, "unlisted" for an id that may be a pipe's, or "slip".
    """
    log, unused = records.log.reset_index(drop=True), records.unused
    fitted = pd.concat([table for table in (records.pipes, records.waiting) if len(table)])
    # A date that is too late for its material is that of a lining or of the row, not of a new pipe.
    too_late = fitted["installed"].dt.year > fitted["material"].map({name: to for name, (_, to) in YEARS_LAID.items()})
    out_of_service = unused["reason"].str.startswith("out of service")
    rows = pd.concat(
        [
            fitted[["listed_id", "material"]].assign(laid=fitted["installed"].mask(too_late), is_gone=False),
            unused[["listed_id", "laid"]].assign(material=OTHER, is_gone=out_of_service),
        ]
    )
    distinct = pd.Series(log["listed_id"].unique())
    spelled = spelled_as(rows["listed_id"], distinct)
    if spelled.isna().any():
        spelled = spelled.fillna(parts_of(rows["listed_id"], distinct[spelled.isna()]))
    ids = log["listed_id"].map(spelled.set_axis(distinct))
    first = rows[among(rows["listed_id"], spelled.dropna())].sort_values(["is_gone", "laid"], na_position="first")
    owner = first.drop_duplicates("listed_id").set_index("listed_id").reindex(ids).set_axis(log.index)
    is_earlier = latest_day(log["date"], precision_of(log["date"])) < owner["laid"]
    is_out = owner["is_gone"].eq(True)

    missing = log.loc[ids.isna(), "listed_id"]
    is_marked = translated(missing, lambda text: codes.status_of(words(text)) if text.isalpha() else "") == RETIRED
    kind = pd.Series("listed", log.index).mask(is_earlier | is_out, "gone")
    if len(missing):
        kind[missing.index] = np.select(
            [is_marked, are_slips(missing, rows["listed_id"])], ["gone", "slip"], "unlisted"
        )
    is_nameless = (kind == "slip") | is_marked.reindex(log.index, fill_value=False)
    # Under a selection of pipes, a material does not say whether a gone pipe would have been selected.
    told = "" if "pipes" in records.account.selections.values() else log.get("material", "")
    material = owner["material"].where(kind == "listed", told)
    if records.material != ALL and not records.account.selections:
        material = material.mask(is_out, records.material)
    pipe = ids.fillna(loose_ids(log["listed_id"])).mask(is_nameless, "break " + log.index.astype("str"))
    return log[["date"]].assign(
        pipe=pipe, kind=kind, material=material, is_nameless=is_nameless, is_out=is_out, laid=owner["laid"]
    )


def _gone_by(records: Records, unlisted: pd.DataFrame, earlier: Records | None) -> tuple[pd.Timestamp, bool]:
    """Return the day by which the missing pipes had gone, and whether that is the date of the inventory itself.

    It is earlier where the inventory has kept its retired pipes since some time.
    """
    assert records.window is not None
    if earlier is not None and len(earlier.gone):
        day = earlier.gone["gone_by"].iloc[0]
        return day, day >= records.window.end
    retired = records.pipes[records.pipes["retired"] <= today()]
    if len(retired) >= FEWEST_RETIRED:
        since = retired["retired"].quantile(0.05, "lower")
        kept = records.breaks.loc[among(records.breaks["pipe_id"], retired["pipe_id"]), "date"]
        if (kept >= since).sum() >= (unlisted["date"] >= since).sum():
            return since, False
    laid = pd.concat([records.pipes["installed"], records.waiting["installed"], records.unused["laid"]])
    latest = max(dates[dates <= today()].nlargest(STRAY_DATES).min() for dates in (records.log["date"], laid))
    return latest if latest > records.window.end + SHORTEST_WAIT else records.window.end, True


def _judged(breaks: pd.DataFrame, listed: pd.DataFrame, *, may_be_renumbered: bool) -> tuple[pd.DataFrame, str]:
    """Return those of the `breaks` that were on gone pipes, and why any ids of the right form are not among them."""
    gone, doubt = [breaks[breaks["kind"] == "gone"]], ""
    for kind, least_fall in (("unlisted", FALL_WITH_IDS), ("slip", FALL_WITHOUT_IDS)):
        if len(own := breaks[breaks["kind"] == kind]) < FEWEST_BREAKS:
            continue
        why = ""
        if evidence.fall_in_share(own, listed) < least_fall or evidence.still_break(own, listed):
            why = "their share does not clearly fall as that of gone pipes would, so they may be mistyped or unlisted"
        elif may_be_renumbered and (year := evidence.year_of_renumbering(own, listed)):
            why = f"they stop at once in about {year}, as if the ids had been changed"
        else:
            gone.append(own)
        if why and kind == "unlisted":
            doubt = f"A fit does not allow for the {counted(len(own), 'break')} with unknown ids: {why}."
    return pd.concat(gone), doubt


def _without_repeats(gone: pd.DataFrame, follow_up_days: int | None) -> pd.DataFrame:
    """As for the listed pipes, a second order on one day, or within the days given, is the same break."""
    gone = gone.sort_values("date")
    days = gone["date"][precision_of(gone["date"]) == "day"].groupby(gone["pipe"]).diff().dt.days
    return gone.drop(days.index[days <= (follow_up_days or 0)])
