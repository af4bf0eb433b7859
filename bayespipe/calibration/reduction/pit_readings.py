"""Measured pit depths, gathered by the place that they are of, and the variables that they call for."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special, stats

from bayespipe.calibration.reduction.samples import classified_samples
from bayespipe.errors import InputError
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.parameters import Parameter, prior_with_log_sd
from bayespipe.study.quantities import DEPTH_ERROR, RUN_ERROR, VARIANCE_RATIO
from bayespipe.study.schema import Study
from bayespipe.study.statistical import StatisticalStudy
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.pits import UNSEEN_MM

DEPTH_NODES = 128
MOST_READINGS = 50
MOST_FITTED_PLACES = 1000
"""Of in-line runs. So many fix the cohort far better than the runs' biases allow, and more would only take longer."""
RUN_BIAS_SD = 0.3
"""Assumed: the log-deviation of the factor by which a run reads every depth too deep."""
FEWEST_LENGTHS = 0.25  # a shorter inspection counts as this many unit lengths


def has_lognormal_pits(study: Study) -> bool:
    """Whether a length fails as its lognormal pit passes a fixed depth, so that its readings can be carried forward."""
    model = None if isinstance(study, StatisticalStudy) else study.model
    return bool(model and model.corrodes and model.process == "lognormal" and not model.uses_age)


def _runs(rows: pd.DataFrame) -> pd.Series:
    return rows["run"].fillna("") if "run" in rows else pd.Series("", rows.index)


def pit_variables(study: Study, rows: pd.DataFrame) -> set[str]:
    """Return the names of the variables that these inspections call for."""
    in_run = _runs(rows) != ""
    splits = study.corrosion.process == "lognormal" and rows.filter(["place", "inspected_m"]).notna().any(axis=None)
    wanted = {DEPTH_ERROR: (~in_run).any(), RUN_ERROR: in_run.any(), VARIANCE_RATIO: splits}
    return {name for name, is_wanted in wanted.items() if is_wanted}


def run_biases(rows: pd.DataFrame) -> list[Parameter]:
    """Return a parameter for each in-line run, in the order of their names."""

    def bias(run: str) -> Parameter:
        name = run if run.isascii() and run.isalnum() and len(run) <= 20 else f"{zlib.crc32(run.encode()):x}"
        return Parameter(f"run_{name}_bias", f"Bias of run {run}", 1.0, prior_with_log_sd(RUN_BIAS_SD), "effect")

    return [bias(run) for run in sorted(set(_runs(rows)) - {""})]


def fitted_readings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return every dig, and of very long runs a fixed random choice of pipes. The rest inform only their own pipes."""
    in_run = _runs(rows) != ""
    if not in_run.any():
        return rows
    place, rng = _places(rows), np.random.default_rng(0)
    first = np.unique(place, return_index=True)[1]
    pipe = _pipes(rows)[first]
    order = np.lexsort([rng.random(len(first)), rng.random(pipe.max() + 1)[pipe]])
    # A short run must not be lost beside a long one.
    of_each_run = pd.Series(place).groupby(_runs(rows).to_numpy()).sample(frac=1, random_state=0)
    some = of_each_run.groupby(_runs(rows).to_numpy()[of_each_run.index]).head(MOST_FITTED_PLACES // 20)
    return rows[np.isin(place, [*order[:MOST_FITTED_PLACES], *some, *place[~in_run]])].reset_index(drop=True)


def _pipes(rows: pd.DataFrame) -> Indices:
    """A row with no id is of a pipe of its own."""
    return (
        rows.groupby([rows["pipe_id"], np.where(rows["pipe_id"] == "", np.arange(len(rows)), -1)]).ngroup().to_numpy()
    )


def _places(rows: pd.DataFrame) -> Indices:
    place = rows["place"].fillna(0) if "place" in rows else np.zeros(len(rows))
    return rows.groupby([_pipes(rows), place]).ngroup().to_numpy()


@dataclass(frozen=True)
class Depths:
    """Measured pits: the deepest of each place. Most arrays have shape (pit, reading), oldest first, in years and mm.

    A pit with fewer readings repeats its last, with `read` 0.
    """

    cohort: Cohort
    pit_class: Indices
    ages: Floats
    depths: Floats
    """0 for a depth under the detection limit."""
    log_depths: Floats
    """Of the depth, or of that limit."""
    read: Floats
    run: Indices
    """0 for a dig, and otherwise 1 more than the position in `biases`."""
    biases: list[str]
    """The names of the runs' parameters."""
    variables: set[str]
    """From `pit_variables`."""
    pipe: Indices
    """The number of each pit's pipe. They are in the order of their ids."""
    lengths: Floats
    """How many unit lengths each pit is the deepest of."""
    table: pd.DataFrame
    """The inspections, with the `pit` of each."""

    @classmethod
    def from_inspections(cls, cohort: Cohort, rows: pd.DataFrame, year: float) -> Self:
        """Gather the readings of each pit. `year` is the year laid of those that give none."""
        if not cohort.law.model.corrodes:
            raise InputError("Measured pit depths need a corrosion law, and this limit state has no pit_depth.")
        pit_cohort, row_class = classified_samples(cohort, rows.drop(columns="wall_mm", errors="ignore"), year)
        given, least = rows.reindex(columns=["limit_mm", "inspected_m"]), rows["depth_mm"][rows["depth_mm"] > 0].min()
        limits = given["limit_mm"].fillna(least if least > 0 else UNSEEN_MM)
        table = rows.assign(
            pit=_places(rows),
            pipe=_pipes(rows),
            row_class=row_class,
            log_depth=np.log(rows["depth_mm"].where(rows["depth_mm"] > 0, limits)),
            run_number=pd.Index(sorted({"", *_runs(rows)})).get_indexer(_runs(rows)),
            lengths=(given["inspected_m"] / cohort.study.unit_length_m).fillna(1).clip(lower=FEWEST_LENGTHS),
        ).sort_values(["pit", "age"])
        table["reading"] = table.groupby("pit").cumcount()
        if table["reading"].max() >= MOST_READINGS:
            raise InputError(f"One pipe has over {MOST_READINGS} inspections. Is its id column the right one?")
        wide = table.pivot(index="pit", columns="reading", values=["age", "depth_mm", "log_depth", "run_number"])
        ages, depths, logs, run = (wide[name].ffill(axis=1).to_numpy(float) for name in wide.columns.unique(0))
        by_pit = table.groupby("pit").agg({"row_class": "last", "pipe": "first", "lengths": "max"})
        return cls(
            pit_cohort,
            by_pit["row_class"].to_numpy(),
            ages,
            depths,
            logs,
            wide["age"].notna().to_numpy(dtype=float),
            run.astype(np.intp),
            [bias.name for bias in run_biases(rows)],
            pit_variables(cohort.study, rows),
            by_pit["pipe"].to_numpy(),
            by_pit["lengths"].to_numpy(),
            table,
        )

    @property
    def seen(self) -> Floats:
        """1 for a reading that gave a depth."""
        return self.read * (self.depths > 0)

    @property
    def by_tool(self) -> Indices:
        """1 for a reading from an in-line run, and 0 for one from a dig."""
        return (self.run > 0).astype(np.intp)

    @cached_property
    def pairs(self) -> tuple[Indices, Floats, Indices]:
        """The class and age of each distinct pair of those, and each reading's place among the pairs."""
        both = np.column_stack([np.repeat(self.pit_class, self.ages.shape[1]), self.ages.ravel()])
        distinct, pair = np.unique(both, axis=0, return_inverse=True)
        return distinct[:, 0].astype(np.intp), distinct[:, 1].astype(float), pair.reshape(self.ages.shape)

    @cached_property
    def multiples(self) -> Floats:
        """Quadrature nodes for the scatter of corrosion, as multiples of the means, with shape (class, node, input)."""
        cohort, classes = self.cohort, len(self.cohort.classes)
        z_scores = np.zeros((1, len(cohort.scattered)))
        if set(cohort.scattered) & set(cohort.law.model.corrosion_variables):
            z_scores = special.ndtri(stats.qmc.Sobol(len(cohort.scattered), rng=0).random(DEPTH_NODES))
        multiples = cohort.scatter(np.repeat(np.arange(classes), len(z_scores)), np.tile(z_scores, (classes, 1)))
        return multiples.reshape(classes, len(z_scores), -1)

    @cached_property
    def deepest(self) -> tuple[Floats, Floats]:
        """For each pit, the mean and variance of the greatest of as many standard normals as it has `lengths`."""
        counts, index = np.unique(self.lengths.round(2), return_inverse=True)
        z = np.linspace(-14, 8, 221)
        weights = special.softmax((counts[:, None] - 1) * special.log_ndtr(z) - z**2 / 2, axis=1)
        mean = weights @ z
        return mean[index], (weights @ z**2 - mean**2)[index]
