"""The service life and remaining life of each class of pipe."""

import numpy as np

from bayespipe.lifetime.draws import Draws
from bayespipe.outcome import Estimate, Outcome


class ClassLife(Outcome):
    """For one unit length of average frailty. The ages are in years."""

    index: int
    """The position of the class in curves.csv."""
    era: str
    diameter_mm: float
    wall_mm: float
    pressure_mpa: float | None
    share: float
    """Of the length in the inventory, or else of the rows."""
    age_now: float
    """The median age of the class when the records end."""
    ages_watched: tuple[int, int]
    service_life: Estimate
    """The age at which the acceptable probability of failure is reached."""
    further_service_life: Estimate
    """The years until a length that is sound at `age_now` has that probability of having failed."""
    remaining_life: Estimate
    """The mean further life of such a length."""
    hazard: Estimate
    """Its breaks in the coming year."""


def class_lives(draws: Draws) -> list[ClassLife]:
    """The largest class first."""
    exposure, laws = draws.exposure, draws.laws
    pipes = exposure.pipes.assign(size=exposure.pipes["breaks" if exposure.kind == "break-log" else "units"])
    first, last = exposure.age_range()
    lives = []
    for index, members in pipes.groupby(exposure.group_class[pipes["group"]]):
        pipe, in_service = exposure.cohort.classes.iloc[index], members.dropna(subset="age_now")
        age = int(last[index])
        if len(in_service):
            ages, sizes = in_service[["age_now", "size"]].to_numpy().T
            age = max(0, round(float(np.quantile(ages, 0.5, weights=sizes, method="inverted_cdf"))))
        lives.append(
            ClassLife(
                index=index,
                era=pipe["era"],
                diameter_mm=pipe["diameter_mm"],
                wall_mm=pipe["wall_mm"],
                pressure_mpa=pipe["pressure_mpa"] if pipe["pressure_mpa"] > 0 else None,
                share=members["size"].sum() / pipes["size"].sum(),
                age_now=age,
                ages_watched=(int(first[index]), int(last[index]) + 1),
                service_life=Estimate.of(laws.service_life(index)),
                further_service_life=Estimate.of(laws.service_life(index, since=age)),
                remaining_life=Estimate.of(laws.remaining_life(index)[:, age]),
                hazard=Estimate.of(np.diff(laws.cumulative_hazard[:, index, age : age + 2])),
            )
        )
    return sorted(lives, key=lambda life: -life.share)
