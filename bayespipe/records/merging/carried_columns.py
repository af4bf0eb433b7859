"""Keep the covariates and the model's pressures through an update whose inventory lacks them."""

import pandas as pd

from bayespipe.records.columns.pipe_ids import spelled_as
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.hydraulics.pressures import FROM_THE_MODEL, LINK
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, quoted


def carry_columns(known: pd.DataFrame, pipes: Sheet) -> None:
    """Give the new inventory's pipes those that they had among the pipes `known`. A new pipe has none."""
    lacking = [name for name in known if name.startswith(COVARIATE) and name not in pipes.rows]
    if not lacking and LINK not in known:
        return
    latest = known.sort_values("installed").drop_duplicates("listed_id", keep="last").set_index("listed_id")
    before = latest.reindex(spelled_as(latest.index.to_series(), pipes.rows["listed_id"])).set_axis(pipes.rows.index)
    new = counted(int(before["pipe_id"].isna().sum()), "new pipe")
    if lacking:
        pipes.rows[lacking] = before[lacking].fillna("")
        names = quoted(name.removeprefix(COVARIATE) for name in lacking)
        pipes.account.assumed.append(
            f"{pipes.table.name} lacks {names}, so the earlier values stand, with none for {new}."
        )
    if LINK in known:
        linked = before[FROM_THE_MODEL].where(before[LINK].fillna("") != "")
        pipes.rows[FROM_THE_MODEL] = linked.combine_first(pipes.rows.filter(FROM_THE_MODEL))[FROM_THE_MODEL]
        pipes.rows[LINK] = pipes.rows[LINK].fillna("").astype("str")
        pipes.account.assumed.append(
            f"The earlier hydraulic model has no pressure for {new}. Only --hydraulics changes the pressures."
        )
