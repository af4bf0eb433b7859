"""Measure the mains in service that the inventory lists and the records do not keep."""

from dataclasses import replace

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import codes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.service import read_retired
from bayespipe.records.values.dates import today

_STILL_MAINS = ("other material", "material unknown", "no ", "id shared")  # how such rows' reasons start


def left_out_km(sheet: Sheet, columns: dict[str, str | None], reasons: pd.Series, listed: pd.Series) -> float | None:
    """Return their length, or None if it cannot be read. `reasons` and the `listed` ids are by row of the table."""
    rows = reasons.index[reasons.astype("str").str.startswith(_STILL_MAINS)]
    if rows.empty:
        return 0.0
    account = sheet.account
    # What is noted of these rows is thrown away.
    scratch = Account(account.files, columns={sheet.file: dict(account.columns[sheet.file])})
    scratch.selections = account.selections
    options = replace(sheet.options, units={**sheet.options.units, "length": account.length_unit}, covariates=())
    options = replace(options, date_order=options.date_order or account.date_orders.get(sheet.file))
    rest = replace(sheet, account=scratch, rows=pd.DataFrame(index=rows), options=options)
    rest.units_read, rest._dates = dict(sheet.units_read), dict(sheet._dates)
    try:
        codes.keep_mains(rest)
        rest.rows["installed"] = rest.dates("installed", str(columns["installed"]))["day"]
        rest.rows["length_m"] = rest.measure("length", str(columns["length"]))
        read_retired(rest, columns["retired"])
        read_covariates(rest, needed=False)
    except InputError:
        return None
    mains = rest.rows[~(rest.rows["retired"] <= today()) & ~(rest.rows["installed"] > today())]
    mains = mains.assign(listed_id=listed[mains.index])
    copies = mains.duplicated(["listed_id", "length_m"]) & (mains["listed_id"] != "")
    return round(float(mains["length_m"][~copies].sum()) / 1000, 6)
