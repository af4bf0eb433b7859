"""The service life and remaining life of each class of pipe."""

import numpy as np
from pydantic import Field

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime_law.corrosion_rates import corrosion_rates
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.support.outcome import Estimate, Outcome


class ClassLife(Outcome):
    """The lives of one unit length of a class, at average frailty. Ages and lives are in years."""

    index: int
    """The position of the class in curves.csv."""
    era: str
    diameter_mm: float | None
    """These two are None for a limit state that has neither."""
    wall_mm: float | None
    pressure_mpa: float | None
    share: float
    """Of the length in the inventory, or else of the rows."""
    age_now: float
    """The median age of the class when the records end."""
    ages_watched: tuple[int, int]
    """The range that holds 98% of the time watched."""
    service_life: Estimate
    """The age at which the acceptable probability of failure is reached."""
    further_service_life: Estimate
    """The years until a length that is sound at `age_now` has that probability of having failed."""
    remaining_life: Estimate
    """The mean further life of such a length."""
    hazard: Estimate
    """Its breaks in the coming year."""
    first_hazard: float
    """The median hazard at the first age watched."""
    corrosion_rate: Estimate | None = None
    """In mm/year: the typical length's depth at `age_now`, over that age. None where the model has no corrosion law."""
    cohort: str | None = None
    """Its value of the column that the fit is pooled by."""
    covariates: dict[str, str] = Field(default_factory=dict)
    """Those that act on the physics. Any on the hazard are taken as average."""
    powers: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By variable and parameter: the powers of the covariates' factors on its mean."""


def class_lives(draws: Draws, curves: HazardCurves) -> list[ClassLife]:
    """Return the lives of each class, the largest first. `curves` is from `fitted_curves`."""
    exposure, cohort = draws.exposure, draws.exposure.cohort
    pipes = exposure.pipes.assign(size=exposure.pipes["breaks" if exposure.kind == "break-log" else "unit_lengths"])
    watched = (exposure.watched + 1e-9 * exposure.breaks) * pipes.groupby("group")["size"].sum().to_numpy()[:, None]
    lives = []
    for index, members in pipes.groupby(exposure.group_class[pipes["group"]]):
        pipe, in_service = cohort.classes.iloc[index], members.dropna(subset="age_now")
        in_class = exposure.group_class == index
        first, last = _quantiles(exposure.age[in_class].ravel(), watched[in_class].ravel() + 1e-12, [0.01, 0.99])
        age = last
        if len(in_service):
            (age,) = _quantiles(in_service["age_now"].clip(0).to_numpy(), in_service["size"].to_numpy(), [0.5])
        lives.append(
            ClassLife(
                index=index,
                era=pipe["era"],
                diameter_mm=pipe["diameter_mm"] if pipe["diameter_mm"] > 0 else None,
                wall_mm=pipe["wall_mm"] if pipe["wall_mm"] > 0 else None,
                pressure_mpa=pipe["pressure_mpa"] if pipe["pressure_mpa"] > 0 else None,
                share=members["size"].sum() / pipes["size"].sum(),
                age_now=age,
                ages_watched=(first, last + 1),
                service_life=Estimate.from_draws(curves.service_life(index)),
                further_service_life=Estimate.from_draws(curves.service_life(index, since=age)),
                remaining_life=Estimate.from_draws(curves.remaining_life(index)[:, age]),
                hazard=Estimate.from_draws(np.diff(curves.cumulative_hazard[:, index, age : age + 2])),
                first_hazard=float(np.median(np.diff(curves.cumulative_hazard[:, index, first : first + 2]))),
                corrosion_rate=Estimate.from_draws(corrosion_rates(cohort, index, draws.thetas, max(age, 1)))
                if cohort.law.model.corrodes
                else None,
                cohort=cohort.labels[index] if cohort.study.by else None,
                covariates=cohort.covariates(index),
                powers={
                    name: {
                        parameter.name: power for parameter, power in zip(cohort.parameters, row, strict=True) if power
                    }
                    for name, row in zip(cohort.law.inputs, cohort.exponents[index], strict=True)
                    if row.any()
                },
            )
        )
    return sorted(lives, key=lambda life: -life.share)


def _quantiles(ages: np.ndarray, weights: np.ndarray, shares: list[float]) -> list[int]:
    return [round(age) for age in np.quantile(ages, shares, weights=weights, method="inverted_cdf").tolist()]
