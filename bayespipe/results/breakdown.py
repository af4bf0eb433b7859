"""The forecast by the values of a column of the inventory, such as a zone or a ward."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.support.outcome import Outcome

BREAKDOWN_FILES = TABLE, RESULT = "breakdown.csv", "breakdown.json"


class GroupForecast(Outcome):
    """The pipes in service that have one `value` in a `column`."""

    column: str
    value: str
    pipes: int
    length_km: float
    breaks_seen: int
    breaks: float
    """To expect over the horizon.

    `low` and `high` are the ends of the count's 90% interval, or None in a minor group.
    """
    low: int | None
    high: int | None
    rate: float
    """Those breaks for 100 km and a year."""
    worst_pipes: list[str]


class Breakdown(Outcome):
    """What breakdown.json holds."""

    columns: list[str]
    groups: list[GroupForecast]
    """For each column in turn, with those that expect the most breaks first."""

    def of(self, column: str) -> Sequence[GroupForecast]:
        """Return the groups of one column."""
        return [group for group in self.groups if group.column == column]

    def table(self) -> pd.DataFrame:
        """Return breakdown.csv."""
        table = pd.DataFrame(map(dict, self.groups)).rename(columns={"value": "group"})
        return table.assign(worst_pipes=table["worst_pipes"].str.join(", ")).astype({"low": float, "high": float})
