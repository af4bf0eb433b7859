"""Reduce the many lengths of a group's pipes to a few."""

import numpy as np
import pandas as pd
from scipy.interpolate import BarycentricInterpolator

from bayespipe.support.arrays import chebyshev_points


def merge_lengths(pipes: pd.DataFrame) -> pd.DataFrame:
    """Rows of group, units, pipes and breaks that give the same likelihood as the pipes themselves.

    Within a group the frailty's term depends only on length, and smoothly on its logarithm. So a large group's
    pipes are shared out among a few Chebyshev lengths, which is exact to about one part in a million.
    """
    rows = pipes.groupby(["group", "unit_lengths"], as_index=False).agg(
        pipes=("breaks", "size"), breaks=("breaks", "sum")
    )
    rows = rows.astype({"pipes": float, "breaks": float})
    logs = np.log(rows["unit_lengths"].to_numpy())
    count = 8 + int(2 * np.ptp(logs))
    large = (rows.groupby("group")["unit_lengths"].transform("size") > count).to_numpy()
    if not large.any():
        return rows
    nodes = chebyshev_points(logs.min(), logs.max(), count)
    basis = BarycentricInterpolator(nodes, np.eye(count), rng=0)
    merged = [rows[~large]]
    for group, members in rows[large].groupby("group"):
        pipe_shares, break_shares = members[["pipes", "breaks"]].to_numpy().T @ basis(logs[members.index])
        merged.append(
            pd.DataFrame({"group": group, "unit_lengths": np.exp(nodes), "pipes": pipe_shares, "breaks": break_shares})
        )
    return pd.concat(merged, ignore_index=True)
