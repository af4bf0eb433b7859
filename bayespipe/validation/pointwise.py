"""The log likelihood record by record, at each draw: what leave-one-out checks and ArviZ need."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from scipy import sparse, special

from bayespipe.calibration.model.hazard import log_hazard_at
from bayespipe.calibration.model.inputs import Arrays, Data
from bayespipe.calibration.model.reduced_model import model_data, sample_logps
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.kernels.tape import Tape
from bayespipe.lifetime.curves import HazardCurves
from bayespipe.lifetime.draws import Draws
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.threads import in_threads

MOST_ROWS = 4000
MOST_VALUES = 64_000_000  # rows times draws
DRAWS_AT_A_TIME = 100


@dataclass(frozen=True)
class RecordSample:
    """The pipes or lifetimes that were watched, or the breaks of a log alone. Of very many, a fixed random sample."""

    positions: Indices
    total: int
    """How many they stand for."""

    @classmethod
    def from_exposure(cls, exposure: Exposure, draws: int) -> Self:
        """Choose as many records as fit in memory beside so many `draws`."""
        pipes = exposure.pipes
        if not exposure.uses_hazard or exposure.kind == "break-log":
            rows = np.arange(len(exposure.events) * exposure.uses_hazard)
        elif exposure.kind == "inventory":
            rows = np.flatnonzero(exposure.watched.sum(axis=1)[pipes["group"]] > 0)
        else:
            rows = np.flatnonzero((pipes["until"] > pipes["entry"]) | (pipes["breaks"] > 0))
        return cls(
            np.sort(np.random.default_rng(0).permutation(rows)[: min(MOST_ROWS, MOST_VALUES // draws)]), len(rows)
        )


@dataclass(frozen=True)
class LogLikelihood:
    """The log likelihood of each record at each draw."""

    rows: RecordSample
    values: np.ndarray
    """With shape (chain, draw, record): the failure `rows`, then any measured pits, then any measurements."""
    labels: list[str]

    @classmethod
    def from_posterior(cls, posterior: Posterior) -> Self:
        """Compute it on the hazard that was sampled."""
        exposure, rows = (
            posterior.exposure,
            RecordSample.from_exposure(posterior.exposure, posterior.values.log_likelihood.size),
        )
        if exposure.kind == "break-log":
            labels = [f"break {index + 1}" for index in rows.positions]
        else:
            labels = np.array(row_labels(exposure), dtype=object)[rows.positions].tolist()
        parts = [failure_log_likelihood(posterior, rows.positions)]
        if exposure.depths or exposure.measured:
            parts.append(_of_samples(posterior))
            labels += [f"pit {index + 1}" for index in range(len(exposure.depths.ages) if exposure.depths else 0)]
            labels += [
                f"{measured.name} {index + 1}"
                for measured in exposure.measured
                for index in range(len(measured.values))
            ]
        return cls(rows, np.concatenate(parts, axis=-1, dtype=np.float32), _distinct(labels))

    @property
    def of_failures(self) -> np.ndarray:
        """The part of `values` that is of the failure records."""
        return self.values[..., : len(self.rows.positions)]


def row_labels(exposure: Exposure) -> list[str]:
    """The id of each pipe or lifetime."""
    return _distinct(exposure.pipes["pipe_id"].astype(str).tolist()) if "pipe_id" in exposure.pipes else []


def _distinct(labels: list[str]) -> list[str]:
    """ArviZ needs that of coordinates. If any label repeats, each gets its position."""
    return labels if pd.Index(labels).is_unique else [f"{index + 1}: {label}" for index, label in enumerate(labels)]


def failure_log_likelihood(posterior: Posterior, rows: Indices) -> np.ndarray:
    """Return the log likelihood of these failure records, with shape (chain, draw, row)."""
    exposure, grid, shape = posterior.exposure, posterior.grid, posterior.thetas.shape[:2]
    if grid is None:
        return np.zeros((*shape, 0), np.float32)
    cohort, (_, _, thetas, years, laid, _) = exposure.cohort, map(np.concatenate, posterior.values)
    padded_theta, data, arrays = _inputs(posterior)
    log_hazard = log_hazard_at(cohort, padded_theta, data)
    tape = Tape(padded_theta, thetas.shape[1] + 1, [log_hazard], arrays)
    span, ages = grid.interpolation.shape[1], np.arange(exposure.age.max() + grid.interpolation.shape[1] + 2.0)

    def of_chunk(chunk: Indices) -> np.ndarray:
        hazard = np.zeros((len(chunk), len(cohort.classes), len(ages)))
        year_ends = np.arange(len(cohort.classes))[:, None], grid.first_age[:, None] + 1 + np.arange(span)
        hazard[:, *year_ends] = np.exp(tape(_padded(thetas[chunk]))[0])
        curves = HazardCurves(cohort, ages, len(ages) - 1, hazard.cumsum(axis=-1))
        multiplier = exposure.year_multipliers(years[chunk])
        return pointwise(Draws(exposure, chunk, thetas[chunk], multiplier, curves, laid[chunk]), rows).astype(
            np.float32
        )

    chunks = np.array_split(np.arange(len(thetas)), len(thetas) // DRAWS_AT_A_TIME + 1)
    return np.concatenate(in_threads(of_chunk, chunks)).reshape(*shape, -1)


def pointwise(draws: Draws, rows: Indices) -> Floats:
    """Return the log density of each row's observed variables (see `model.observed`), with shape (draw, row)."""
    exposure, curves, events = draws.exposure, draws.curves, draws.exposure.events
    events = events.iloc[rows] if exposure.kind == "break-log" else events[events["pipe"].isin(rows)]
    group, period = exposure.pipes["group"].to_numpy()[events["pipe"]], events["period"].to_numpy()
    classes, age = exposure.group_class[group], exposure.age[group, period]
    hazard = (curves.cumulative_hazard[:, classes, age + 1] - curves.cumulative_hazard[:, classes, age]).clip(1e-300)
    hazard = hazard * draws.year_multiplier[:, period] * draws.factors[:, group]
    at_events = np.log(-np.expm1(-hazard) if exposure.failures_by_year else hazard)
    if exposure.kind != "lifetimes":
        at_events += np.log(exposure.watched[group, period].clip(1e-300))
    if exposure.kind == "break-log":
        return at_events - np.log(draws.expected_so_far[:, group])
    pipes, places = exposure.pipes.iloc[rows], np.searchsorted(rows, events["pipe"])
    logp = at_events @ sparse.csr_array(
        (np.ones(len(places)), (np.arange(len(places)), places)), (len(places), len(rows))
    )
    group, seen = pipes["group"].to_numpy(), pipes["breaks"].to_numpy()
    if exposure.kind == "inventory":
        variance, unit_lengths = draws.frailty_variance, pipes["unit_lengths"].to_numpy()
        repeats = np.log1p(np.arange(-1, seen.max()).clip(0) * variance).cumsum(axis=1)[:, seen]
        frailty_marginal = (1 / variance + seen) * np.log1p(variance * unit_lengths * draws.expected_so_far[:, group])
        return logp + seen * np.log(unit_lengths) + repeats - frailty_marginal - special.gammaln(seen + 1)
    classes = exposure.group_class[group]
    logp -= draws.factors[:, group] * (
        curves.at(classes, pipes["until"].to_numpy()) - curves.at(classes, pipes["entry"].to_numpy())
    )
    return logp if exposure.recording_window is None else logp - np.log(draws.chance_in_window[:, group])


def _of_samples(posterior: Posterior) -> Floats:
    (padded_theta, data, arrays), thetas = _inputs(posterior), posterior.thetas
    tape = Tape(
        padded_theta,
        thetas.shape[-1] + 1,
        [pt.concatenate(sample_logps(posterior.exposure, padded_theta, data))],
        arrays,
    )
    return tape(_padded(thetas))[0]


def _padded(thetas: Floats) -> Floats:
    return np.concatenate([thetas, np.ones_like(thetas[..., :1])], axis=-1)


def _inputs(posterior: Posterior) -> tuple[Tensor, Data, Arrays]:
    """A vector for the parameters and then 1, the model's data as PyTensor variables, and their values."""
    arrays = model_data(posterior.exposure, posterior.grid)
    return (
        pt.dvector("padded_theta"),
        {name: pytensor.shared(array, name=name) for name, array in arrays.items()},
        arrays,
    )
