"""The components of a finished fit, and their draws, from what it keeps."""

import xarray as xr

from bayespipe.calibration.components import Component, is_asked_for
from bayespipe.lifetime.draws import Draws
from bayespipe.records.values.materials import material_of
from bayespipe.results.fit import Fit
from bayespipe.results.materials import statistical_group


def stored_components(fit: Fit) -> list[tuple[Component, xr.Dataset]]:
    """Return each component as it was fitted, with its draws: those with physics by their names, and then the rest."""
    asked_for = is_asked_for(fit.records, fit.study, has_rivals=bool(fit.summary.settings.compare))
    chosen = material_of(fit.study.material) if asked_for else None
    physical = fit.materials if fit.summary.materials else {fit.records.material: fit}
    components = [
        (Component((name,), own.study, own is fit or name == chosen), own.posterior["posterior"])
        for name, own in sorted(physical.items())
    ]
    components += [
        (Component.statistical(own.materials, fit.study, borrows=own.borrows), fit.posterior[statistical_group(at)])
        for at, own in enumerate(fit.summary.statistical_fits)
    ]
    return [(component, draws.to_dataset()) for component, draws in components]


def stored_draws(fit: Fit, horizon: int) -> list[Draws]:
    """Return the draws of each component, with curves for `horizon` years ahead. They are those of its forecast."""
    parts = [Draws.from_dataset(one.reduce(fit.records), draws, horizon) for one, draws in stored_components(fit)]
    sizes = fit.posterior["predictions"].sizes if "predictions" in fit.posterior else {}
    return [part.thinned(sizes["chain"] * sizes["draw"]) for part in parts] if sizes else parts
