"""Add up a fit's forecast by columns of its inventory, with no refit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError
from bayespipe.lifetime.forecast import RATE_METRES, Count
from bayespipe.lifetime.group_counts import group_counts
from bayespipe.lifetime.pipes_in_service import side_by_side
from bayespipe.records.kinds.details import kept_column, no_such_column
from bayespipe.records.kinds.plan_columns import with_columns
from bayespipe.records.options import ReadOptions, Source
from bayespipe.results.attention import attention_score
from bayespipe.results.breakdown import Breakdown, GroupForecast
from bayespipe.results.fit import Fit
from bayespipe.results.stored_components import stored_draws
from bayespipe.support.spreadsheet import COVARIATE

MOST_COLUMNS, MOST_INTERVALS, WORST_PIPES = 6, 100, 3
MOST_NUMBERS, BANDS = 30, 5  # a column of more measured values is put in bands
NO_VALUE = "(blank)"


def breakdown_of(fit: Fit, names: Sequence[str], inventory: "Source | None" = None) -> Breakdown:
    """Each group's breaks are the sum of its pipes' in the fit. Only their intervals are simulated."""
    if fit.records.kind != "inventory" or fit.pipes.empty:
        raise InputError("--by needs a fit to an inventory, with pipes in service.")
    if len(names := list(dict.fromkeys(names))) > MOST_COLUMNS:
        raise InputError(f"--by takes at most {MOST_COLUMNS} columns.")
    pipes, horizon = fit.pipes.set_index("pipe_id", drop=False), fit.summary.forecast.horizon_years
    pipes = pipes.loc[attention_score(pipes).sort_values(ascending=False, kind="stable").index]
    values, tables, codes = _values(fit, pipes["pipe_id"], names, inventory), dict[str, pd.DataFrame](), {}
    for name in names:
        by_value = pipes.groupby(values[name])
        table = by_value[["length_m", "breaks_seen", "expected_breaks"]].sum().assign(pipes=by_value.size())
        table["worst"] = by_value.head(WORST_PIPES)["pipe_id"].astype(object).groupby(values[name]).agg(list)
        table = table.sort_values("expected_breaks", ascending=False, kind="stable")
        table["code"] = np.where(np.arange(len(table)) < MOST_INTERVALS, np.arange(len(table)), np.nan)
        table["code"] = (table["code"] + sum(min(len(one), MOST_INTERVALS) for one in tables.values())).fillna(-1)
        tables[name], codes[name] = table, values[name].map(table["code"]).astype(int)
    with threadpool_limits(1):
        parts, by_pipe = side_by_side(stored_draws(fit, horizon)), pd.DataFrame(codes)
        groups = [by_pipe.loc[part.pipes["pipe_id"]].to_numpy() for part in parts]
        counts = group_counts(parts, groups, int(by_pipe.max(axis=None)) + 1, horizon, fit.summary.settings.seed)
    # A group that the fit has forecast already keeps that interval.
    known = {frozenset(pipes.index): fit.summary.forecast}
    for name, forecast in [(one.material, one.forecast) for one in fit.summary.materials] + [
        (one.cohort, one.forecast) for one in fit.summary.cohorts if one.forecast
    ]:
        known[frozenset(pipes.index[pipes["cohort"] == name])] = forecast
    sizes, found = set(map(len, known)), []
    for name, table in tables.items():
        for value, row in zip(table.index, table.itertuples(), strict=True):
            count = (
                known.get(frozenset(pipes.index[values[name] == value]))
                if row.pipes in sizes and row.code >= 0
                else None
            )
            count = count or (Count.from_draws(0, counts[int(row.code)]) if row.code >= 0 else None)  # type: ignore[assignment]
            found.append(
                GroupForecast(
                    column=name,
                    value=value,
                    pipes=row.pipes,
                    length_km=row.length_m / 1000,
                    breaks_seen=row.breaks_seen,
                    breaks=row.expected_breaks,
                    low=count.low if count else None,
                    high=count.high if count else None,
                    rate=RATE_METRES * row.expected_breaks / row.length_m / horizon,
                    worst_pipes=row.worst,
                )
            )
    return Breakdown(columns=names, groups=found)


def _values(fit: Fit, ids: pd.Series, names: Sequence[str], inventory: "Source | None") -> dict[str, pd.Series]:
    records, saved = fit.records, ReadOptions(**fit.summary.settings.options)
    listed, found = records.pipes.set_index("pipe_id", drop=False).loc[ids], {}
    if inventory is not None:
        listed = with_columns(listed, names, inventory, records.account.columns["pipes"].get("pipe_id"), saved, [])
    for name in names:
        text = kept_column(records, listed, name, saved) if inventory is None else listed[COVARIATE + name]
        if text is None:
            raise InputError(f"--by: {no_such_column(records, name)} Or give this command an inventory, with --pipes.")
        numbers = pd.to_numeric(text.mask(text == ""), errors="coerce")
        if numbers.count() == (text != "").sum() and numbers.nunique() > MOST_NUMBERS and (numbers.dropna() % 1).any():
            band = (BANDS * (numbers.rank(method="min") - 1) / numbers.count()) // 1
            ends = numbers.groupby(band).agg(["min", "max"]).apply("{0[min]:.4g} to {0[max]:.4g}".format, axis=1)
            text = band.map(ends).astype("str").fillna("")
        found[name] = text.mask(text == "", NO_VALUE).rename(None)
    return found
