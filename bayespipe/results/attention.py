"""The pipes that are worth a crew's attention, and why each is.

`rank` orders pipes by breaks for their length, which puts a stub with one old break at the top. A crew's day costs the
same for a stub, so here a pipe counts as at least `SHORTEST_M` long, and must have a real chance of breaking.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.lifetime.outlook import GROUP_KEYS, group_keys
from bayespipe.records.kinds.stand_ins import ASSUMED
from bayespipe.results.fit import Fit
from bayespipe.support.ids import positions_in
from bayespipe.support.terminal import counted

SHORTEST_M = 100.0
LEAST_YEARLY_BREAKS = 0.02
NOTABLE_TIMES = 1.3
MOST_LISTED = 500


def worth_attention(fit: Fit) -> pd.DataFrame:
    """Return the rows of `fit.pipes` that are, the most pressing first, with a `reason`. It needs an inventory."""
    pipes, horizon = fit.pipes, fit.summary.forecast.horizon_years
    listed = fit.records.pipes[["material", "installed", "diameter_mm"]].reset_index(drop=True)
    listed = listed.reindex(positions_in(fit.records.pipes["pipe_id"], pipes["pipe_id"])).set_axis(pipes.index)
    usual = pipes["expected_breaks"].sum() / pipes["length_m"].sum()
    by_kind = pipes[["expected_breaks", "length_m"]].join(group_keys(listed)).groupby(GROUP_KEYS).transform("sum")
    score = attention_score(pipes)
    pressing = (pipes["expected_breaks"] >= LEAST_YEARLY_BREAKS * horizon) & (score > usual)
    rows = score[pressing].sort_values(ascending=False, kind="stable").index[:MOST_LISTED]
    breaks = fit.records.breaks[fit.records.breaks["pipe_id"].isin(pipes.loc[rows, "pipe_id"])]
    table = pipes.loc[rows].assign(
        material=listed.loc[rows, "material"],
        year_laid=listed.loc[rows, "installed"].dt.year,
        last_break=lambda chosen: chosen["pipe_id"].map(breaks["date"].dt.year.groupby(breaks["pipe_id"]).max()),
    )
    kind_times = (by_kind["expected_breaks"] / by_kind["length_m"] / usual)[rows]
    own_times = table["expected_breaks"] / table["length_m"] / usual
    pits = fit.records.inspections.reindex(columns=["pipe_id", "depth_mm"]).groupby("pipe_id")["depth_mm"].max()
    reasons = list(map(_reason, table.to_dict("records"), own_times, kind_times, pits.reindex(table["pipe_id"])))
    return table.assign(reason=pd.Series(reasons, rows, "str"), attention=np.arange(len(rows)) + 1).reset_index(
        drop=True
    )


def worst_pipes(fits: Sequence[Fit], count: int) -> list[str]:
    """Return the ids of the first so many that are worth attention, among all these fits."""
    pipes = pd.concat([worth_attention(fit).head(count) for fit in fits], ignore_index=True)
    return pipes["pipe_id"][attention_score(pipes).sort_values(ascending=False, kind="stable").index[:count]].tolist()


def attention_score(pipes: pd.DataFrame) -> pd.Series:
    """Return the breaks to expect on a metre, where a short pipe counts as `SHORTEST_M` long."""
    return pipes["expected_breaks"] / pipes["length_m"].clip(lower=SHORTEST_M)


def _reason(pipe: dict[str, float], own_times: float, kind_times: float, pit_mm: float) -> str:
    """The two ratios are to the break rate of all the pipes. `pit_mm` is the deepest that was measured on it."""
    said = []
    if seen := int(pipe["breaks_seen"]):
        said.append(f"{counted(seen, 'break')}, {'the last ' if seen > 1 else ''}in {pipe['last_break']:.0f}")
    if pit_mm > 0:
        said.append(f"a pit of {pit_mm:.1f} mm was measured")
    if kind_times >= NOTABLE_TIMES:
        said.append(f"its kind breaks {kind_times:.1f} times as often as the average")
    elif not seen:
        said.append(f"no break yet, but the model gives it {own_times:.1f} times the average rate")
    if pipe.get(ASSUMED):
        said.append(f"{pipe[ASSUMED]} assumed")
    text = "; ".join(said)
    return text[0].upper() + text[1:]
