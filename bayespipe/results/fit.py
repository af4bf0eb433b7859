"""A finished fit."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from bayespipe.records.clean import Records
from bayespipe.results.summary import Summary
from bayespipe.study.schema import Study


@dataclass(frozen=True, eq=False)
class Fit:
    """Everything in a fit folder but the report."""

    summary: Summary = field(repr=False)
    study: Study = field(repr=False)
    records: Records = field(repr=False)
    posterior: xr.DataTree = field(repr=False)
    """As ArviZ takes it."""
    curves: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    folder: Path | None = None

    @property
    def converged(self) -> bool:
        return self.summary.converged
