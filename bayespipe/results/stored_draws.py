"""Make the draws that predictions need again, from what a fit keeps."""

from collections.abc import Mapping, Sequence

import xarray as xr

from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.reduction.statistical import reduce_statistical
from bayespipe.lifetime.draws import Draws
from bayespipe.records.clean import Records, of_material
from bayespipe.results.fit import Fit
from bayespipe.results.materials import StatisticalFit, statistical_group


def stored_draws(fit: Fit, horizon: int) -> list[Draws]:
    """Return the fit's draws, with curves for `horizon` years ahead. A whole network has those of each of its fits."""
    if not fit.summary.materials:
        exposure = reduce_records(fit.study, fit.records)
        return [Draws.from_dataset(exposure, fit.posterior["posterior"].to_dataset(), horizon)]
    processes = enumerate(fit.summary.statistical_fits)
    statistical = [(process, fit.posterior[statistical_group(at)].to_dataset()) for at, process in processes]
    return network_draws(fit.records, fit.materials, statistical, horizon)


def network_draws(
    records: Records,
    physical: Mapping[str, Fit],
    statistical: Sequence[tuple[StatisticalFit, xr.Dataset]],
    horizon: int,
) -> list[Draws]:
    """Return the draws of a network's fits of physics, by their names' order, and then of its statistical fits."""
    parts = [stored_draws(physical[name], horizon)[0] for name in sorted(physical)]
    for process, dataset in statistical:
        own = records if process.borrows else of_material(records, process.materials[0])
        exposure = reduce_statistical(own, process.materials, process.drift)
        parts.append(Draws.from_dataset(exposure, dataset, horizon, weibull=True))
    return parts
