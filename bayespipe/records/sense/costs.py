"""Whether costs are in proportion to each other. No currency is known, so only their ratios can be judged."""

import numpy as np
import pandas as pd

USUAL_REPAIRS_A_METRE = (0.002, 5.0)
"""Assumed: what renewing one metre may cost, over one repair. It is usually about a tenth."""
IMPOSSIBLE_REPAIRS_A_METRE = 20.0
LARGEST_STEP = 2.5
"""Between the costs of a metre at neighbouring diameters, beyond what the diameters explain. A metre is 3.3 feet."""


def repairs_a_metre(costs: pd.DataFrame) -> float:
    """Return the median of the pipes' `renewal_cost` over their `repair_cost`, or NaN if either is always 0."""
    priced = costs[(costs["renewal_cost"] > 0) & (costs["repair_cost"] > 0)]
    return float((priced["renewal_cost"] / priced["repair_cost"]).median())


def unlikely_costs(costs: pd.DataFrame, diameters: pd.Series) -> list[str]:
    """Return a warning for each thing that is out of proportion in the pipes' costs. The `diameters` are in mm."""
    said, ratio = [], repairs_a_metre(costs)
    if ratio < USUAL_REPAIRS_A_METRE[0] or ratio > USUAL_REPAIRS_A_METRE[1]:
        said.append(
            f"Renewing one metre costs {ratio:.2g} times as much as one repair, where a tenth is usual. Check that "
            "both are in whole units of one currency, and that the renewal is for one metre."
        )
    by_size = costs["renewal_cost"][costs["renewal_cost"] > 0].groupby(diameters).median()
    rises, widenings = np.diff(np.log(by_size.to_numpy())), np.diff(np.log(by_size.index.to_numpy(dtype=float)))
    if len(odd := np.flatnonzero((rises < -np.log(LARGEST_STEP)) | (rises > 2 * widenings + np.log(LARGEST_STEP)))):
        pair = " and ".join(f"{cost:,.0f} at {size:g} mm" for size, cost in by_size.iloc[odd[0] : odd[0] + 2].items())
        said.append(f"Renewing one metre costs {pair}. Check that the two are in one unit.")
    return said
