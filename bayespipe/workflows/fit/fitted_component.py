"""What the fit of one component gives to a whole network, and the files from which an interrupted fit resumes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import xarray as xr

from bayespipe.lifetime.forecast import Prediction
from bayespipe.records.clean import Records
from bayespipe.results.contents import DRAWS, read_draws, read_material, write_material, write_tree
from bayespipe.results.fit import Fit
from bayespipe.results.materials import StatisticalFit
from bayespipe.support.spreadsheet import read_csv, write_csv

_PHYSICAL, _STATISTICAL, _PIPES = "physical", "statistical.json", "pipes.csv"


@dataclass(frozen=True)
class FittedComponent:
    """Its results, and its simulated breaks by material."""

    result: Fit | StatisticalFit
    draws: xr.Dataset
    prediction: Prediction
    outlook: xr.Dataset | None
    """From `simulate_outlook`."""

    def write(self, directory: Path) -> None:
        """Write it for `read`. This is no work for a Dask worker, in which xarray cannot write to memory."""
        if isinstance(self.result, Fit):
            write_material(self.result, directory / _PHYSICAL)
        else:
            (directory / _STATISTICAL).write_text(self.result.model_dump_json(), encoding="utf-8")
        groups = {"draws": self.draws, "prediction": self.prediction.simulated, "outlook": self.outlook}
        write_tree(xr.DataTree.from_dict(groups), directory)
        write_csv(self.prediction.pipes, directory / _PIPES)

    @classmethod
    def read(cls, directory: Path, records: Records) -> Self:
        """`records` are the whole network's."""
        assert records.window is not None
        result: Fit | StatisticalFit
        if (directory / _PHYSICAL).exists():
            result = read_material(directory / _PHYSICAL, records)
        else:
            result = StatisticalFit.model_validate_json((directory / _STATISTICAL).read_bytes())
        groups = {name: group.to_dataset() for name, group in read_draws(directory / DRAWS).children.items()}
        prediction = Prediction(groups["prediction"], read_csv(directory / _PIPES), records.window.end)
        return cls(result, groups["draws"], prediction, groups["outlook"])
