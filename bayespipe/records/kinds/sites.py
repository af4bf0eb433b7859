"""Clean sites: rows that each describe a pipe by its age, and perhaps its size, its soil and a depth."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.kinds import attributes, inspections, places
from bayespipe.records.kinds.pit_depths import find_depth, mark_unseen, read_depths
from bayespipe.records.kinds.sampled_pipes import describe_sampled
from bayespipe.records.kinds.samples import add_readings, open_samples
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.values.measures import header_unit
from bayespipe.records.vocabulary.roles import name_score

FILE = "sites"


def with_sites(records: Records, options: ReadOptions, source: Source, sampled: str) -> tuple[Records, pd.DataFrame]:
    """Return the records with any depths at the sites among their inspections, and a row for each site.

    A site with no id is named by its row.
    """
    sheet = open_samples(records, options, source, FILE, ("age",))
    inspections.refuse_too_many(sheet)
    unseen = mark_unseen(sheet)
    depth = find_depth(sheet) if sheet.suited("depth") or sheet.suited("remaining") else None
    age = sheet.find("age")
    places.read_extent(sheet)
    listed = describe_sampled(sheet, records, sampled)
    ids = sheet.rows["pipe_id"]
    sheet.rows["pipe_id"] = ids.mask(ids == "", pd.Series([sheet.table.place(row) for row in ids.index], ids.index))
    inspections.read_ages(sheet, age, undated_is_today=True)
    if depth:
        read_depths(sheet, *depth, unseen, listed.get("wall_mm"))
        unread = sheet.rows["depth_mm"].isna() & (sheet.cells(depth[1]) != "")
        if unread.any():
            sheet.doubt(depth[1], [], f'"{depth[1]}" has no usable depth in {sheet.table.place(unread.idxmax())}.')
    else:
        sheet.rows["depth_mm"] = np.nan
        attributes.read_measure(sheet, "wall", sheet.find("wall"), needed=False)
    attributes.read_measure(sheet, "pressure", sheet.find("pressure"), needed=False)
    # A length in mm or inches is that of the pit.
    lengths = [name for name in sheet.candidates("length") if name_score(name, "length") == 10]
    if sheet.named("length") or (lengths and header_unit("wall", lengths[0]) not in ("mm", "in")):
        attributes.read_measure(sheet, "length", sheet.find("length"), needed=False)
    inspections.leave_out_ageless(sheet)
    if sheet.rows.empty:
        raise sheet.error(f"it has no usable site.{sheet.account.reasons(sheet.file)}")
    sites = sheet.rows.filter(regex="^(?!depth_mm|limit_mm|position_m|run$)").reset_index(drop=True)
    inspections.settle_readings(sheet, records, listed)
    readings = sheet.rows[sheet.rows["depth_mm"].notna()].drop(columns=["length_m", "pressure_mpa"], errors="ignore")
    return replace(records, inspections=add_readings(records.inspections, readings, records.account)), sites
