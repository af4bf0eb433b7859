"""What posterior.nc holds, in the groups that ArviZ knows."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayespipe.calibration.diagnostics.power_scaling import log_prior
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior, as_dataset
from bayespipe.lifetime.forecast import Prediction
from bayespipe.results.materials import statistical_group
from bayespipe.results.summary import Summary
from bayespipe.support.arrays import Floats, Indices
from bayespipe.validation.pointwise import LogLikelihood


def inference_tree(
    posterior: Posterior,
    prior: Floats,
    by_record: LogLikelihood | None,
    replicated: np.ndarray,
    kept: Indices,
    prediction: Prediction,
    summary: Summary,
) -> xr.DataTree:
    """`prior` is draw by parameter. `replicated` is breaks by draw and period, for the `kept` draws of each chain."""
    exposure = posterior.exposure
    period = {"year": exposure.years} if len(exposure.years) else {"age": np.arange(exposure.age.shape[1])}

    attributes = _attributes(summary)
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": posterior.draws.assign_attrs(attributes),
        "prior": as_dataset(exposure, prior[None]),
        "sample_stats": posterior.statistics,
        "log_prior": log_prior(posterior),
        "constant_data": _constant_data(exposure, period),
    }
    if by_record and by_record.labels and (exposure.uses_hazard or not exposure.breaks.any()):
        groups["log_likelihood"] = _log_likelihood(by_record)
    if exposure.breaks.any():
        seen = exposure.breaks.sum(axis=0).astype(int)
        groups["observed_data"] = xr.Dataset({"breaks": (list(period), seen)}, period)
        groups["posterior_predictive"] = _predictive(replicated, kept, period)
    if prediction.by_cohort:
        groups["predictions"] = _predictions(prediction)
    return xr.DataTree.from_dict(groups)


def network_tree(statistical: Sequence[xr.Dataset], prediction: Prediction, summary: Summary) -> xr.DataTree:
    """For a whole network: its forecast, and the draws of each of its statistical fits."""
    groups = {"/": xr.Dataset(attrs=_attributes(summary)), "predictions": _predictions(prediction)}
    return xr.DataTree.from_dict(groups | {statistical_group(at): draws for at, draws in enumerate(statistical)})


def _predictions(prediction: Prediction) -> xr.Dataset:
    counts = prediction.simulated["counts"].sum("cohort").isel(replicate=0).rename(year="years_ahead")
    return xr.Dataset({"breaks": counts}, {"years_ahead": 1 + np.arange(counts.sizes["years_ahead"])})


def _predictive(counts: Floats, draws: Indices, axis: dict[str, np.ndarray]) -> xr.Dataset:
    coords = {"chain": np.arange(len(counts) // len(draws)), "draw": draws, **axis}
    return xr.Dataset({"breaks": (list(coords), counts.reshape(-1, len(draws), counts.shape[1]))}, coords)


def _log_likelihood(by_record: LogLikelihood) -> xr.Dataset:
    """One variable, so that ArviZ needs no name for it."""
    (chains, draws, _), rows = by_record.values.shape, by_record.rows
    coords = {"chain": np.arange(chains), "draw": np.arange(draws), "record": by_record.labels}
    attributes: dict[str, int | str] = {"failure_records": rows.total, "failure_records_held": len(rows.positions)}
    if len(rows.positions) < rows.total:
        attributes["note"] = f"A simple random sample of {len(rows.positions):,} of the {rows.total:,} failure records."
    return xr.Dataset({"records": (list(coords), by_record.values)}, coords, attributes)


def _constant_data(exposure: Exposure, period: dict[str, np.ndarray]) -> xr.Dataset:
    """The classes of pipe, and the unit lengths and years watched in each: for a log alone, the groups and years."""
    classes = exposure.cohort.classes
    watched = np.zeros((len(classes), exposure.watched.shape[1]))
    np.add.at(watched, exposure.group_class, exposure.watched * exposure.unit_lengths[:, None])
    sizes = {name: ("pipe_class", classes[name].to_numpy(float)) for name in ("diameter_mm", "wall_mm", "pressure_mpa")}
    return xr.Dataset(
        sizes | {"era": ("pipe_class", classes["era"].to_numpy(str)), "exposure": (["pipe_class", *period], watched)},
        {"pipe_class": np.arange(len(classes)), **period},
    )


def _attributes(summary: Summary) -> dict[str, str]:
    return {
        "created_at": summary.created,
        "inference_library": "bayespipe",
        "inference_library_version": summary.versions["bayespipe"],
        "versions": json.dumps(summary.versions),
        "settings": summary.settings.model_dump_json(),
    }
