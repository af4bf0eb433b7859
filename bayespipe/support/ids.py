"""Look pipes up by their ids."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayespipe.support.arrays import Indices


def positions_in(listed: pd.Series, wanted: pd.Series) -> Indices:
    """Return where each of the `wanted` ids first is among the `listed`, or -1.

    pandas would make a Python object of every id first, which takes several times as long.
    """
    return (
        pc.index_in(pa.array(wanted.astype("str")), pa.array(listed.astype("str"))).fill_null(-1).to_numpy().astype(int)
    )
