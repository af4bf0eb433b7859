"""Which pipe each inspection or measurement is of, and what the inventory says of that pipe."""

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import among, spelled_as, tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import OTHER_COHORT
from bayespipe.records.values.materials import ALL, UNKNOWN
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, quoted

NO_PHYSICS = "on a material with no model of corrosion"


def describe_sampled(sheet: Sheet, records: Records, sampled: str) -> pd.DataFrame:
    """Give the rows a pipe_id, and in a whole network a material. Return the inventory's row for each, if it has one.

    The inventory's year laid comes before a row's own, and a row's own covariates come before the inventory's.
    """
    attributes.describe_sample(sheet)
    ids = sheet.find("pipe_id")
    sheet.rows["pipe_id"] = tidy_ids(sheet.cells(ids)) if ids else ""
    listed = _from_inventory(sheet, records) if ids and len(records.pipes) else pd.DataFrame(index=sheet.rows.index)
    if records.material == ALL:
        known = listed.join(sheet.rows.filter(["material"]).add_prefix("own_")).reindex(
            columns=["material", "own_material"]
        )
        known = known.astype("str").mask(known == UNKNOWN)
        sheet.rows["material"] = materials = known["material"].fillna(known["own_material"]).fillna(sampled)
        if unnamed := int(known.isna().all(axis=1).sum()):
            said = f"{counted(unnamed, 'row')} of {sheet.table.name} with no material and no listed pipe"
            sheet.account.assumed.append(f"The {said} are taken as {sampled}.")
        sheet.leave_out(~materials.isin([sampled, *DEFAULT_BY_MATERIAL]), NO_PHYSICS)
    return listed


def _from_inventory(sheet: Sheet, records: Records) -> pd.DataFrame:
    pipes, unused = records.pipes, records.unused
    for reason, said in (("other material", "on a pipe of other material"), (OTHER_COHORT, OTHER_COHORT)):
        if len(unused) and len(other := unused.loc[unused["reason"] == reason, "listed_id"]):
            foreign = spelled_as(other, sheet.rows["pipe_id"]).notna()
            sheet.leave_out(foreign & ~among(sheet.rows["pipe_id"], pipes["listed_id"]), said)
    rows, latest = sheet.rows, pipes.sort_values("installed").drop_duplicates("listed_id", keep="last")
    ids = spelled_as(latest["listed_id"], rows["pipe_id"])
    found = latest.set_index("listed_id").reindex(ids).set_axis(rows.index)
    if len(strange := rows.loc[ids.isna() & (rows["pipe_id"] != ""), "pipe_id"].unique()):
        sheet.account.assumed.append(
            f"{sheet.table.name} has {counted(len(strange), 'id')} that the inventory lacks: {quoted(strange)}. "
            "No listed pipe takes those rows as its own."
        )
    rows["pipe_id"] = ids.fillna(rows["pipe_id"])
    rows["installed"] = found["installed"].fillna(rows["installed"]) if "installed" in rows else found["installed"]
    for column in (column for column in found if column.startswith(COVARIATE)):
        rows[column] = (
            rows[column].mask(rows[column] == "", found[column]) if column in rows else found[column]
        ).fillna("")
    return found
