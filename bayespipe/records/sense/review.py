"""The review that all failure records pass, after they are read or merged and before any fit.

`time` has by then settled which part of the window counts. Pits and costs are reviewed as their files are read.
"""

from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.sense.ages import review_ages
from bayespipe.records.sense.findings import Findings
from bayespipe.records.sense.sizes import review_sizes
from bayespipe.support.dates import iso


def review(records: Records, sheet: Sheet | None) -> None:
    """Refuse records that are impossible, and add a warning to their account for each thing that is unlikely.

    Parameters
    ----------
    records
        With an inventory, a break log or lifetimes.
    sheet
        The file that described the pipes, in which to look for a better column. An update may not have it.
    """
    findings = Findings(
        records.account, sheet, {"inventory": "pipes", "break-log": "breaks"}.get(records.kind, "lifetimes")
    )
    if records.window is not None:
        review_ages(records, findings)
        if records.breaks.empty:
            account = records.account
            file = "breaks" if "breaks" in account.files else "earlier breaks"
            raise InputError(
                f"{account.files[file]}: there are no breaks on {records.material} pipes in the window, "
                f"{iso(records.window.start)} to {iso(records.window.end)}.{account.reasons(file)}"
            )
    review_sizes(records, findings)
