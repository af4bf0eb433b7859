"""The breaks that a change of pressure would avoid: by the physics, and by the slope on pressure that records add.

A pipe takes the hazard that it would have at its age had it always run at the new pressure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.calibration.model.priors import parameters_at, stratified_z_scores
from bayespipe.calibration.terms.pressure import Pressure, doublings
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.mode_shares import fitted_drift
from bayespipe.lifetime.pipes_in_service import PipeBatch, PipesInService, over_pipes
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.profile_curves import ProfileCurves
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.lifetime_law.quadrature import dense_rules
from bayespipe.study.parameters import parameters_of
from bayespipe.study.presets import with_record_variables
from bayespipe.study.quantities import PRESSURE_FACTOR
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats, Indices

INFORMED = 0.5  # the share of the doubt that the records must remove, for the effect to be a finding


def has_pressure(study: Study) -> bool:
    """Whether its physics takes each pipe's pressure."""
    return bool(study.eras) and "pressure" in study.physical_variables


@dataclass(frozen=True)
class PressureChange:
    """Expected breaks on the pipes whose pressure changes, in average weather and with no renewal.

    The first axis of `drawn` and `means` has those before the change, after it, and after it by the physics alone.
    """

    drawn: Floats
    """With shape (3, draw, year)."""
    means: Floats
    """With shape (3, year)."""
    by_pipe: Floats
    """Before and after, over all the years, for every pipe in service."""
    from_records: float
    """The share of the doubt about the effect that the records removed, as a variance."""
    error: float
    """Of the curves, as in `HazardCurves`."""

    @classmethod
    def from_fits(cls, parts: Sequence[PipesInService], ratios: Sequence[Floats], years: int, seed: int) -> Self:
        """`ratios` has each part's pipes' new pressures over their old ones. The parts must have as many draws."""
        each = [cls._of_one(part, own, years, seed) for part, own in zip(parts, ratios, strict=True)]
        weights = [one.means[0].sum() + 1e-300 for one in each]
        return cls(
            np.sum([one.drawn for one in each], axis=0),
            np.sum([one.means for one in each], axis=0),
            np.concatenate([one.by_pipe for one in each], axis=1),
            float(np.average([one.from_records for one in each], weights=weights)),
            max(one.error for one in each),
        )

    @classmethod
    def _of_one(cls, in_service: PipesInService, ratios: Floats, years: int, seed: int) -> Self:
        draws, ahead, rng = in_service.draws, np.arange(years), np.random.default_rng([seed, len(ratios)])
        # One seed gives all the parts the same years, and the same slope where none has fitted it.
        coming = draws.coming_years(draws.first_year + ahead, np.random.default_rng(seed), seed)
        prior, fitted = _slopes(draws, np.random.default_rng(seed))
        old = in_service.pipes["pressure_mpa"].to_numpy(float)
        steps = np.where(np.isnan(old), np.log2(ratios), doublings(old * ratios) - doublings(old))
        physics = _Physics.from_ratios(in_service, ratios, years)
        drawn, means, by_pipe = np.zeros((3, len(prior), years)), np.zeros((3, years)), np.zeros((2, len(ratios)))
        moved = np.zeros((3, len(prior)))
        for batch in in_service.batches():
            hazard, changed, sizes = batch.hazard(ahead), ratios[batch.rows] != 1, batch.sizes(rng)
            by_pipe[:, batch.rows] = batch.mean(hazard * coming.expected).sum(axis=1)
            if not changed.any():
                continue
            lowered = hazard * physics.factors(batch, ahead) if physics else hazard
            slope = np.exp(np.outer(steps[batch.rows], prior if fitted is None else fitted))[..., None]
            if fitted is None:  # it widens the interval, and leaves the mean to the physics
                slope /= slope.mean(axis=1, keepdims=True)
            for case, (own, factor) in enumerate(((hazard, 1), (lowered, slope), (lowered, 1))):
                drawn[case] += over_pipes(own * factor * coming.underlying, sizes, changed[:, None])
                mean = batch.mean(own * (1 if fitted is None else factor) * coming.expected)
                means[case] += changed @ mean
                if case == 1:
                    by_pipe[1, batch.rows] = mean.sum(axis=1)
            # Rises and falls must not cancel in judging how well the effect is known.
            weights = by_pipe[0, batch.rows] * np.sign(ratios[batch.rows] - 1)
            by_physics = np.log((lowered.sum(axis=-1) + 1e-300) / (hazard.sum(axis=-1) + 1e-300))
            moved[0] += weights @ np.broadcast_to(by_physics, slope.shape[:2])
            moved[1:] += weights @ steps[batch.rows] * np.array([prior, 0 * prior if fitted is None else fitted])
        doubt = moved[0].var() + moved[1].var()
        removed = 0.0 if fitted is None or not doubt else max(1 - (moved[0] + moved[2]).var() / doubt, 0.0)
        return cls(drawn, means, by_pipe, removed, physics.curves.error if physics else 0.0)


def _slopes(draws: Draws, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
    """Return draws of the log factor for twice the pressure: from its prior, and as fitted if the records carry it."""
    count, study = len(draws.thetas), with_record_variables(draws.exposure.cohort.study, [PRESSURE_FACTOR])
    if Pressure.name not in study.free_terms:
        return np.zeros(count), None
    prior = np.full(count, study.variables[PRESSURE_FACTOR].mean_in(""))
    if parameters := parameters_of(study, [PRESSURE_FACTOR], []):
        prior = rng.permutation(parameters_at(parameters, stratified_z_scores(count, 1))[:, 0])
    is_carried = Pressure.name in draws.exposure.free_term_names
    if parameters and not is_carried:
        return np.log(prior), None
    fitted = draws.values[PRESSURE_FACTOR] if is_carried else prior
    return np.log(prior), np.log(fitted)


@dataclass(frozen=True)
class _Physics:
    """The curves of the pipes that change, at both pressures. `rows` has each pipe's two, which may be alike."""

    curves: HazardCurves | ProfileCurves
    rows: Indices

    @classmethod
    def from_ratios(cls, in_service: PipesInService, ratios: Floats, years: int) -> Self | None:
        """None where the baseline has no pressure, or nothing changes."""
        draws, changed = in_service.draws, ratios != 1
        cohort, pipes = draws.exposure.by_profile, in_service.pipes[changed]
        if not has_pressure(cohort.study) or pipes.empty:
            return None
        before = cohort.classes.iloc[draws.exposure.group_profile[pipes["group"]]]
        old = before["pressure_mpa"].fillna(before["era"].map(cohort.study.variables["pressure"].mean_in)).to_numpy()
        both = pd.concat([before.assign(pressure_mpa=pressure) for pressure in (old, old * ratios[changed])])
        grouped = both.groupby(list(both.columns), dropna=False)
        exact, row = replace(cohort, classes=grouped.size().index.to_frame(index=False)), grouped.ngroup().to_numpy()
        ages = pd.Series(np.tile(pipes["age_now"].clip(0), 2).astype(np.intp))
        curves: HazardCurves | ProfileCurves
        if profiles := Profiles.from_cohort(exact, np.bincount(row).astype(float)):
            row = row + profiles.class_count
            first, last = (ages.groupby(profiles.pipe_class[row]).agg(end).to_numpy() for end in ("min", "max"))
            curves = ProfileCurves.from_draws(
                profiles, dense_rules(profiles.reported), draws.thetas, (first, last + years)
            )
        else:
            curves = HazardCurves.from_draws(exact, draws.thetas, ages.max() + years)
        rows = np.full((2, len(ratios)), row[0])
        rows[:, changed] = row.reshape(2, -1)
        return cls(curves, rows)

    def factors(self, batch: PipeBatch, ahead: Indices) -> Floats:
        """Return the hazard after the change over that before, with shape (pipe or 1, draw, year)."""
        ages, pairs = batch.age + ahead.astype(float), self.rows[:, batch.rows]
        if batch.draws.exposure.cohort.study.failure_modes:  # each mode counts by its latest share, drift included
            shares = special.softmax(fitted_drift(batch.draws, np.array([-1])), axis=-1)
            before, after = ((self.curves.yearly_by_mode(rows, ages) * shares).sum(axis=-1) for rows in pairs)
        else:
            before, after = (self.curves.yearly(rows, ages).astype(float) for rows in pairs)
        return (after + 1e-300) / (before + 1e-300)
