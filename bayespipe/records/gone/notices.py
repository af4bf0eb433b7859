"""What the account says of the breaks that find no pipe."""

from dataclasses import replace

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.clean import Records
from bayespipe.records.gone.slips import RETIRED
from bayespipe.support.terminal import counted, flag, quoted

NOTABLE_SHARE = 0.05


def warn_of_gone(
    records: Records, unlisted: pd.DataFrame, doubt: str, gone: pd.DataFrame | None = None, *, by_history: bool = False
) -> None:
    """Size the survivor bias. `gone` are those of the `unlisted` breaks that a fit can allow for, if it can."""
    window, log, account = records.window, records.log, records.account
    assert window is not None
    logged = int(window.is_recorded(log["date"]).sum())
    lost = int((window.is_recorded(unlisted["date"]) & (unlisted["kind"] != "slip")).sum())
    count = lost if gone is None or lost - len(gone) > NOTABLE_SHARE * logged else len(gone)
    said = (
        f"Survivor bias: {count:,} of {logged:,} main breaks ({count / logged:.0%}), of all materials, were on pipes "
        "that have since been removed or replaced."
    )
    if gone is None:
        effect = (
            "The fit describes the pipes that remain: it is too hopeful about the life of a new pipe, and may "
            "overstate how fast breaks are rising."
        )
        kind, detail = cautions.SURVIVOR_BIAS, f"{said} {doubt} {effect}"
    else:
        source = f"the histories of {counted(gone['pipe'].nunique(), 'such pipe')}" if by_history else "their counts"
        effect = (
            f"A fit allows for that from {source}{'' if by_history else ', as they have no ids'}, unless it has "
            "--survivors-only or was first made without them."
        )
        kind = cautions.GONE_PIPES if count == len(gone) else cautions.SURVIVOR_BIAS
        detail = f"{said} {effect} {doubt}".strip()
    if count >= NOTABLE_SHARE * logged:
        account.warn(kind, detail, f"{count / logged:.0%}")
    elif gone is not None:
        account.assumed.append(detail)


def warn_of_slips(records: Records, unused: pd.DataFrame) -> None:
    """Warn if many of the `unused` breaks have mistyped ids. Blank ones have had their warning."""
    assert records.window is not None
    ids = records.log["listed_id"][records.window.is_recorded(records.log["date"])]
    slips = ids[ids.index.isin(unused.index[unused["kind"] == "slip"]) & (ids != "")]
    if len(slips) >= NOTABLE_SHARE * len(ids) > 0:
        records.account.warn(
            cautions.UNUSABLE_ROWS,
            f"{len(slips):,} of {len(ids):,} main breaks ({len(slips) / len(ids):.0%}) have ids that seem to be "
            f"mistyped, changed or placeholders, such as {quoted(slips.unique(), 3)}. They are left out, which makes "
            "the forecast too low. If one stands for gone pipes, give "
            f"{flag('value', f'pipe_id:{slips.iloc[0]}={RETIRED}')}.",
        )


def for_survivors_only(records: Records) -> Records:
    """Return the records of a fit that leaves the gone pipes out, whose warning about them is then a graver one."""
    kind, account = cautions.SURVIVOR_BIAS, records.account
    graver = [
        kind.caution(one.detail, one.line.partition(" ")[0]) if one.code == cautions.GONE_PIPES.code else one
        for one in account.cautions
    ]
    return replace(records, account=replace(account, cautions=graver))
