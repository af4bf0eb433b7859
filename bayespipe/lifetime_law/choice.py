"""Choose the form of the lifetime law for a study, or say why it has none."""

from dataclasses import replace

import numpy as np

from bayespipe.errors import InputError
from bayespipe.lifetime_law.law import Law
from bayespipe.lifetime_law.load_matching import matched_peaks
from bayespipe.physics.model import PIT_SCORE
from bayespipe.physics.quantiles import QUANTILES
from bayespipe.reliability.paths import Paths
from bayespipe.reliability.problem import Problem
from bayespipe.reliability.survey import survey
from bayespipe.study.schema import Study

AGES = np.linspace(0, 200, 41)
SAMPLES, STEP = 512, 0.05
ONE_SIDED = 0.98
LEAST_PROBABILITY = 1e-4


def law_for(study: Study) -> Law:
    model, problem = study.model, _typical(study)
    if not problem.limit.timed:
        raise InputError("The limit state does not change with age, so it gives no lifetimes. Give it t or pit_depth.")
    if study.acceptable_probability < LEAST_PROBABILITY:
        raise InputError(f"acceptable_probability: a fit needs {LEAST_PROBABILITY:g} or more.")
    scattered_pit = model.process == "gamma" or PIT_SCORE in problem.random_names
    if scattered_pit and not model.uses_age:
        return Law.of(study, peaks=matched_peaks(problem))
    # A built-in margin that recovers does so only in a wall that is nearly gone.
    frozen = replace(problem, frozen=True)
    if survey(frozen, AGES).recovers and model.uses_age:
        raise InputError("This margin can recover with age. A fit needs one that stays failed once it has failed.")
    return Law.of(study, PIT_SCORE if scattered_pit else _pivot(study, frozen), matched_peaks(problem))


def _typical(study: Study) -> Problem:
    if not study.eras:
        return Problem.of(study)
    era, diameter = study.eras[int(study.era_index(study.typical_pipe.installed))], study.typical_pipe.diameter_mm
    return Problem.of(study, era.name).scaled({"diameter": diameter, "wall_thickness": float(era.wall_at(diameter))})


def _pivot(study: Study, problem: Problem) -> str:
    """The variable that moves the margin most where lengths fail, and always the same way."""
    scores = np.random.default_rng(0).standard_normal((len(problem.random), SAMPLES))
    ages = problem.limit.joined(Paths(problem, AGES).failure_ages(scores)[0]).clip(AGES[1], AGES[-1])
    steps = STEP * np.eye(len(scores))[:, :, None]
    effects = np.array([problem.margin(ages, scores + step) - problem.margin(ages, scores - step) for step in steps])
    effects = np.nan_to_num(effects / np.linalg.norm(effects, axis=0))
    correlated, sizes = {name for pair in study.correlation_pairs for name in pair}, {}
    for name, own in zip(problem.random_names, effects, strict=True):
        variable = study.variables[study.name_of(name)]
        whole = variable.distribution == "uniform" or variable.limits == (-np.inf, np.inf)
        usable = variable.distribution in QUANTILES and whole and not variable.correlation_length
        usable = usable and min(variable.means) > 0
        if usable and study.name_of(name) not in correlated and abs(own.sum()) > ONE_SIDED * np.abs(own).sum():
            sizes[name] = np.mean(own**2)
    if not sizes:
        raise InputError(
            "A fit needs pit_scatter, or else one variable that always moves the margin the same way, with a mean "
            f"above 0, no truncation, correlation or correlation_length, and one of: {', '.join(QUANTILES)}."
        )
    return max(sizes, key=sizes.__getitem__)
