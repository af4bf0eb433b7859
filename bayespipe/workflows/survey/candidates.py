"""The digs and coupons that might be made on the pipes of one material, and what each would tell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.subjects import Subjects
from bayespipe.condition.cohort_draws import CohortDraws, log_depths
from bayespipe.condition.conditions import Conditions
from bayespipe.condition.strength import STRENGTHS
from bayespipe.lifetime.pipes_in_service import PipesInService, over_years
from bayespipe.records.clean import Records
from bayespipe.renewal.information import Candidates, OpenJobs, own_variances
from bayespipe.renewal.terms import PlanTerms
from bayespipe.study.quantities import DEPTH_ERROR, VARIANCE_RATIO
from bayespipe.support.arrays import Floats, Indices

DIG, COUPON = range(2)
COUPON_ERROR = 0.05  # assumed, and relative


@dataclass(frozen=True)
class Testable:
    """The candidates of one material."""

    candidates: Candidates
    ids: list[str]
    """The pipe of each."""
    strength: str | None
    """The variable that a coupon would measure, if its limit state has one."""

    @classmethod
    def from_pipes(
        cls,
        in_service: PipesInService,
        records: Records,
        stakes: pd.DataFrame,
        jobs: OpenJobs,
        shifts: Floats,
        most: int,
        day: pd.Timestamp,
        rng: np.random.Generator,
    ) -> Self | None:
        """Take the `most` pipes whose own jobs stand to gain most. None if there is no such pipe.

        `records` are of this material. `stakes` has, by pipe_id, each one's `job`, its `share` of that job's benefit,
        and whether it `may_be_dug`. `shifts` are as in `Candidates`.
        """
        draws, exposure = in_service.draws, in_service.draws.exposure
        pipes = in_service.pipes.join(stakes, "pipe_id", how="inner").query("may_be_dug")
        pipes = pipes.assign(expected=pipes["unit_lengths"] * draws.expected_so_far.mean(axis=0)[pipes["group"]])

        def variances(pull: Floats, left: Floats, slope: Floats) -> Floats:
            seen, expected, share = (pipes[name].to_numpy(float) for name in ("breaks", "expected", "share"))
            return share**2 * own_variances(pull, left, slope, float(draws.frailty_variance.mean()), seen, expected)

        half, job = np.full(len(pipes), 0.5), pipes["job"].to_numpy()
        at_most = jobs.gains(job, variances(np.sqrt(half), half, np.inf * half)) - jobs.gains(job, 0 * half)
        if (pipes := pipes.iloc[np.argsort(-at_most, kind="stable")[:most]]).empty:
            return None
        ids = pipes["pipe_id"].tolist()
        subjects = Subjects.from_records(exposure.cohort.study, records, ids, day, exposure.typical_year)
        whole = CohortDraws.from_fit(exposure.cohort, draws.thetas, subjects, rng)
        conditions, law = Conditions.from_draws(whole, subjects, rng), whole.cohort.law
        (cohort, classes), ages = conditions.own, subjects.pipes["age"].to_numpy()
        means = [cohort.means(whole.thetas, one) for one in classes]
        slope = np.array([conditions.weakness(at).slope for at in range(len(ids))])
        spread = np.array([np.mean(own[:, law.spread_at] ** 2) for own in means])
        ratio, noise = whole.values[VARIANCE_RATIO], spread + np.mean(whole.values[DEPTH_ERROR] ** 2)
        between = spread * np.mean(ratio / (1 + ratio))
        depths = np.array([log_depths(law, own, np.array([age]))[:, 0] for own, age in zip(means, ages, strict=True)])
        tests = [(DIG, variances(np.sqrt(between / noise), 1 - between / noise, slope), depths, noise)]
        is_new = [~pipes["pipe_id"].isin(subjects.inspections["pipe_id"]).to_numpy()]
        if strength := next((name for name in STRENGTHS if name in law.inputs), None):
            logs = np.log([own[:, law.inputs.index(strength)] for own in means])
            scatter, moved = np.array([_coupon(conditions, at, strength, own) for at, own in enumerate(logs)]).T
            tests.append((COUPON, variances(moved / np.sqrt(between), np.ones(len(ids)), slope), logs, scatter**2))
            is_new.append(np.array([strength not in conditions.measured(at) for at in range(len(ids))]))
        kept, count = np.concatenate(is_new), len(tests)
        own, signals, noises = (np.concatenate([test[at] for test in tests])[kept] for at in (1, 2, 3))
        kinds, job = np.repeat([test[0] for test in tests], len(ids))[kept], np.tile(pipes["job"], count)[kept]
        return cls(Candidates(kinds, job, own, signals, noises, shifts), np.tile(ids, count)[kept].tolist(), strength)


def _coupon(conditions: Conditions, pipe: int, strength: str, log_means: Floats) -> tuple[float, float]:
    """The deviation of a coupon's log strength, and how far one such deviation moves the log of the critical depth."""
    cohort, classes = conditions.own
    marginal = cohort.study.variables[strength].marginal(cohort.classes["era"][classes[pipe]])
    cov = marginal.law.std() / marginal.mean if strength in cohort.scattered else 0.0
    deviation, typical = float(np.hypot(cov, COUPON_ERROR)), float(np.median(log_means))
    weak, strong = (
        conditions.strengths.critical(cohort, classes[pipe], {strength: (np.exp(typical + step * cov),)}).log_depth
        for step in (-1, 1)
    )
    return deviation, float(np.median(strong - weak)) / 2


def benefit_shifts(
    in_service: PipesInService, stakes: pd.DataFrame, near: Indices, terms: PlanTerms, wait: int
) -> Floats:
    """Return the relative change that each of a fit's draws makes in the benefit of the `near` jobs, as (job, draw)."""
    pipes = in_service.pipes.join(stakes[stakes["job"].isin(near)], "pipe_id", how="inner")
    draws, ahead = in_service.draws, wait + np.arange(terms.appraisal_years)
    shifts, row = np.zeros((len(near), len(draws.thetas))), pd.Index(near).get_indexer(pipes["job"])
    coming = draws.coming_years(draws.first_year + np.arange(ahead[-1] + 1), np.random.default_rng(0)).expected[
        :, wait:
    ]
    for batch in PipesInService(draws, pipes).batches():
        worth = (batch.shape * batch.scale * over_years(batch.hazard(ahead) * coming, terms.break_discount[None])).T
        relative = worth / worth.mean(axis=1, keepdims=True).clip(1e-300) - 1
        np.add.at(shifts, row[batch.rows], relative * pipes[["share"]].to_numpy()[batch.rows])
    return shifts
