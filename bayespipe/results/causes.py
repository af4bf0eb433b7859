"""Why a forecast changed from one fit to the next: by cause and material, and for the pipes that moved most."""

import numpy as np
import pandas as pd

from bayespipe.lifetime.forecast import Forecast
from bayespipe.records.columns.pipe_ids import loose_ids
from bayespipe.records.kinds.inventory import former_ids
from bayespipe.results.fit import Fit
from bayespipe.results.summary import CAUSES, ChangeByCause, MovedPipe
from bayespipe.support.dates import decimal_years
from bayespipe.support.pressures import PRESSURES
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted
from bayespipe.support.works import WORKS

MOST_MOVED = 10
_DESCRIBING = {"material": "material", "installed": "date laid", "diameter_mm": "diameter", "length_m": "length"}
_DESCRIBING |= {"wall_mm": "wall", PRESSURES[0]: "pressure", **WORKS}


def causes_between(
    before: Fit, between: Fit, now: Fit, gained: pd.Series, readings: pd.Series, *, has_new_log: bool
) -> tuple[list[ChangeByCause], list[MovedPipe]]:
    """Split the change. `between` is a fit to today's records under the earlier settings.

    `gained` and `readings` count each pipe's new breaks and readings. The part of time is what the earlier fit forecast
    for the later years. A pipe whose entry or readings changed has its own change, beyond its material's, put down to
    that. The rest is what the refit learnt, from the new log if there is one.
    """
    if not isinstance(before.summary.forecast, Forecast) or not isinstance(now.summary.forecast, Forecast):
        return [], []
    old, middle, new = map(_pipes, (before, between, now))
    ids, both = old.index.union(new.index), old.index.intersection(middle.index)
    table = pd.DataFrame({"material": new["material"].combine_first(old["material"])}, ids)
    table["before"], table["between"], table["now"] = (
        own["breaks"].reindex(ids, fill_value=0.0) for own in (old, middle, new)
    )
    edited = _edits(old.loc[both], middle.loc[both]).reindex(ids, fill_value="")
    breaks, read = (
        own.groupby(loose_ids(own.index.to_series().astype("str")).array).sum().reindex(ids, fill_value=0)
        for own in (gained, readings)
    )
    stays = ids.isin(both)
    aged = table["before"] * table["material"].map(
        {name: _ageing(before, now, name) for name in table["material"].unique()}
    )
    is_edited, is_read = (edited != "") & (breaks == 0), (read > 0) & (breaks == 0) & (edited == "")
    sums = table.assign(aged=aged)[stays & ~is_edited & ~is_read].groupby("material")[["between", "aged"]].sum()
    own = table["between"] - aged * table["material"].map(sums["between"] / sums["aged"]).fillna(1.0)
    parts = pd.DataFrame(0.0, ids, list(CAUSES))
    parts["time_passed"], parts["settings"] = (aged - table["before"]) * stays, table["now"] - table["between"]
    parts["inventory"], parts["readings"] = (
        own.where(is_edited, (table["between"] - table["before"]) * ~stays),
        own * (is_read & stays),
    )
    is_listed_anew = not stays.all() or is_edited.any()
    learnt = "new_breaks" if has_new_log else "inventory" if is_listed_anew and not readings.sum() else "readings"
    parts[learnt] += table["now"] - table["before"] - parts.sum(axis=1)
    by_material = table[["before", "now"]].join(parts).groupby(table["material"]).sum()
    by_material = by_material.loc[(by_material["now"] - by_material["before"]).abs().sort_values(ascending=False).index]
    moved = (table["now"] - table["before"]).abs().nlargest(MOST_MOVED if now.records.kind == "inventory" else 0).index
    names = new["pipe_id"].combine_first(old["pipe_id"])
    return [ChangeByCause(material=name, **row) for name, row in by_material.iterrows()], [
        MovedPipe(
            pipe_id=names[key],
            before=table["before"][key] if key in old.index else None,
            now=table["now"][key] if key in new.index else None,
            reason=_why(
                key in old.index, key in new.index, int(breaks[key]), int(read[key]), edited[key], parts.loc[key]
            ),
        )
        for key in moved
    ]


def _pipes(fit: Fit) -> pd.DataFrame:
    """The pipes in service by their loose ids, with their `breaks` to expect. With no inventory, one row for all."""
    if fit.records.kind != "inventory":
        whole = {"pipe_id": "", "material": fit.records.material, "breaks": fit.summary.forecast.breaks}
        return pd.DataFrame(whole, pd.Index([""], dtype="str"))
    listed = fit.records.pipes.set_index("pipe_id").reindex(fit.pipes["pipe_id"]).reset_index()
    keys = loose_ids(former_ids(listed["pipe_id"]))
    keys = keys.mask(keys.duplicated(keep=False), listed["pipe_id"])
    return listed.assign(breaks=fit.pipes["expected_breaks"].to_numpy()).set_axis(pd.Index(keys, name=None))


def _edits(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """The first thing that differs in each pipe's entry, or ""."""
    named = _DESCRIBING | {name: name.removeprefix(COVARIATE) for name in old if name.startswith(COVARIATE)}
    found = pd.Series("", old.index)
    for column in reversed([name for name in named if name in old or name in new]):
        one, other = (table.get(column, pd.Series(np.nan, table.index)) for table in (old, new))
        is_number = pd.api.types.is_float_dtype(one) and pd.api.types.is_float_dtype(other)
        same = np.isclose(one, other, rtol=0.01) if is_number else one.astype("str") == other.astype("str")
        found = found.where(same | (one.isna() & other.isna()), named[column])
    return found


def _ageing(before: Fit, now: Fit, material: str) -> float:
    """The factor by which the earlier fit expected a material's breaks to have changed, over the later horizon."""
    forecast, outlook, windows = (
        before.summary.forecast,
        before.summary.outlook,
        (before.records.window, now.records.window),
    )
    if windows[0] is None or windows[1] is None or not isinstance(forecast, Forecast):
        return 1.0
    rates = (
        outlook.by_material.get(material, outlook.rates).mean if outlook else [one.breaks for one in forecast.by_year]
    )
    years, logs = np.arange(forecast.horizon_years), np.log(np.maximum(rates, 1e-300))
    later = years + float(np.diff(decimal_years([windows[0].end, windows[1].end]))[0])
    # Past the years that it forecast, its mean trend is carried on.
    trend = (logs[-1] - logs[0]) / max(len(logs) - 1, 1) * (later - later.clip(0, len(logs) - 1))
    first, then = (
        np.exp(np.interp(own, np.arange(len(logs)), logs) + more).sum() for own, more in ((years, 0), (later, trend))
    )
    return float(then / first)


def _why(was_in: bool, is_in: bool, breaks: int, readings: int, edit: str, parts: pd.Series) -> str:
    said = {
        "It is new to the inventory": not was_in,
        "It is out of service": not is_in,
        f"{counted(breaks, 'new break').capitalize()}": breaks > 0,
        f"{counted(-breaks, 'break').capitalize()} withdrawn": breaks < 0,
        f"Its {edit} changed": bool(edit),
        f"{counted(readings, 'new reading').capitalize()}": readings > 0,
        "The new settings": parts.abs().idxmax() == "settings",
        "No new break of its own": parts["new_breaks"] < 0,
    }
    return next((words for words, applies in said.items() if applies), "What the refit learnt of pipes like it")
