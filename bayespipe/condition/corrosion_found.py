"""What a set of digs says as a whole: the depth by age, and where it is deepest."""

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.condition.cohort_draws import CohortDraws, log_depths
from bayespipe.condition.conditions import Conditions
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome

WORST_SITES, AGE_STEPS, YEARS_BEYOND = 10, 24, 25


class Site(Outcome):
    """The deepest pit of one inspected pipe at its last reading, with the error and any run's bias taken out."""

    pipe_id: str
    age: float
    depth_mm: float
    times_typical: float
    """Over the median at that age, in average soil."""


class Corrosion(Outcome):
    """The deepest pit of a unit length in average soil, in mm."""

    ages: list[float]
    depths: list[Estimate]
    """At each of the `ages`. The interval holds nine lengths in ten."""
    age: float
    """The median of the readings', at which the next three are."""
    depth: Estimate
    median_depth: Estimate
    """The interval is that of the median itself."""
    growth: Estimate
    """Of that median, in mm/year."""
    pipes: int
    worst: list[Site]


def corrosion_found(exposure: Exposure, thetas: Floats, rng: np.random.Generator) -> Corrosion | None:
    """None unless the fit is to lognormal pits with no failure records."""
    if (subjects := exposure.sampled) is None or exposure.kind == "inventory":
        return None
    conditions = Conditions.from_draws(CohortDraws.from_fit(exposure.cohort, thetas, subjects, rng), subjects, rng)
    pits, draws, age = conditions.pits, conditions.draws, float(subjects.inspections["age"].median())
    assert pits is not None
    average = pd.DataFrame({"year_laid": [subjects.year], "diameter_mm": draws.cohort.study.typical_pipe.diameter_mm})
    cohort = draws.cohort.classified(average)[0]
    inputs = conditions.strengths.corrosion_inputs(cohort, 0)
    ages = (subjects.inspections["age"].max() + YEARS_BEYOND) * np.linspace(0, 1, AGE_STEPS + 1)[1:] ** 1.5
    logs, shape = (
        log_depths(cohort.law, inputs, np.append(ages, [age, age + 1])),
        conditions.strengths.z_scores.shape[:2],
    )
    scores = special.ndtri((rng.permutation(shape[0] * shape[1]) + 0.5) / (shape[0] * shape[1])).reshape(shape)
    depths = np.exp(logs + (inputs[..., cohort.law.spread_at] * scores)[..., None])
    medians = np.exp(np.median(logs, axis=1))
    last = pits.depths.table.drop_duplicates("pit", keep="last")[["pipe_id", "pit", "age"]]
    last["depth_mm"] = [
        np.exp(pits.log_depth(draws.thetas, pit, np.array([at])).mean()) for _, pit, at in last.itertuples(index=False)
    ]
    worst = last.sort_values("depth_mm", ascending=False, kind="stable").drop_duplicates("pipe_id").head(WORST_SITES)
    typical = np.exp(np.median(log_depths(cohort.law, inputs, worst["age"].to_numpy()), axis=(0, 1)))
    return Corrosion(
        ages=ages.round(2).tolist(),
        depths=[Estimate.from_draws(depths[..., at]) for at in range(len(ages))],
        age=age,
        depth=Estimate.from_draws(depths[..., -2]),
        median_depth=Estimate.from_draws(medians[:, -2]),
        growth=Estimate.from_draws(medians[:, -1] - medians[:, -2]),
        pipes=len(subjects.pipes),
        worst=[
            Site.model_validate(row)
            for row in worst.assign(times_typical=worst["depth_mm"] / typical).to_dict("records")
        ],
    )
