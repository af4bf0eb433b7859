"""Reduce the many lengths of a group's pipes to a few."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import BarycentricInterpolator

from bayespipe.support.arrays import chebyshev_points


def merge_lengths(pipes: pd.DataFrame, counts: Sequence[str] = ("breaks",)) -> pd.DataFrame:
    """Rows of group, units, pipes and these `counts` that give the same likelihood as the pipes themselves.

    Within a group the frailty's term depends only on length, and smoothly on its logarithm. So a large group's
    pipes are shared out among a few Chebyshev lengths, which is exact to about one part in a million.
    """
    names = ["pipes", *counts]
    rows = pipes.assign(pipes=1).groupby(["group", "unit_lengths"])[names].sum().astype(float).reset_index()
    logs = np.log(rows["unit_lengths"].to_numpy())
    count = 8 + int(2 * np.ptp(logs))
    large = (rows.groupby("group")["unit_lengths"].transform("size") > count).to_numpy()
    if not large.any():
        return rows
    nodes = chebyshev_points(logs.min(), logs.max(), count)
    basis = BarycentricInterpolator(nodes, np.eye(count), rng=0)
    merged = [rows[~large]]
    for group, members in rows[large].groupby("group"):
        shares = dict(zip(names, members[names].to_numpy().T @ basis(logs[members.index]), strict=True))
        merged.append(pd.DataFrame({"group": group, "unit_lengths": np.exp(nodes), **shares}))
    return pd.concat(merged, ignore_index=True)
