"""Make up records from a study, length by length, from the limit state itself and not from F(t)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespipe.calibration.sampling.plausibility import check_sound_when_new
from bayespipe.calibration.terms.factors import Factors
from bayespipe.calibration.terms.free_terms import listed_terms, outside_terms
from bayespipe.calibration.terms.term import Values
from bayespipe.calibration.terms.trend import Trend
from bayespipe.calibration.terms.years import mean_one
from bayespipe.errors import InputError
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.mode_terms import mode_factors
from bayespipe.lifetime_law.monte_carlo import failure_ages
from bayespipe.lifetime_law.quadrature import dense_rules
from bayespipe.study.presets import with_record_variables
from bayespipe.study.quantities import BREAK_VARIABLES, DRIFT, FREE_TERMS, MODE_LEVELS, MODE_VARIABLES, TREND
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import JOINT

LENGTH_SHAPE = 2.0
CHUNK_LENGTHS = 500_000
MOST_LENGTHS = 200_000_000
MOST_DRAWS_A_LENGTH = 200


class _Network(NamedTuple):
    """The pipes to break, and the factor on the break rate in each year."""

    pipe_class: Indices
    laid: Indices
    sizes: Floats
    """Each pipe's unit lengths, times its frailty and free terms."""
    multipliers: Floats


def simulate_records(study: Study, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An inventory and its break log. The true value of each variable is its mean in the study."""
    if outside := outside_terms(study):
        raise InputError(f'Records cannot be simulated with the term "{outside[0].name}". Take it out of free_terms.')
    of_modes = MODE_VARIABLES if study.failure_modes else ()
    study = with_record_variables(
        study, [*BREAK_VARIABLES, *(FREE_TERMS[term] for term in study.free_terms), *of_modes]
    )
    plan, variables = study.simulation, study.variables
    pipes = pd.DataFrame(
        {
            "pipe_id": [f"SIM-{number:0{len(str(plan.pipes))}d}" for number in range(1, plan.pipes + 1)],
            "year_laid": rng.integers(plan.first_installed, plan.last_installed + 1, plan.pipes),
            "material": study.material,
            "diameter_mm": rng.choice(plan.diameter_mm, plan.pipes),
            "length_m": rng.gamma(LENGTH_SHAPE, plan.mean_length_m / LENGTH_SHAPE, plan.pipes).round(1).clip(0.1),
        }
    )
    cohort, pipe_class = Cohort.from_pipes(study, pipes, law=law_for(study))
    check_sound_when_new(cohort, dense_rules(cohort))
    laid, variance = pipes["year_laid"].to_numpy(), variables["frailty_cov"].mean_in("") ** 2
    frailty = rng.gamma(1 / variance, variance, plan.pipes) if variance else 1.0
    multipliers = np.exp(
        mean_one(variables["year_effect_sd"].mean_in(""), rng.standard_normal(plan.until - plan.since))
    )
    watched = pipes[["length_m"]].to_numpy() * (laid[:, None] <= np.arange(plan.since, plan.until))
    if "drift" in study.free_terms:
        walk = variables[DRIFT].mean_in("") * rng.standard_normal(len(multipliers)).cumsum()
        if "trend" in study.free_terms:  # from a stream of its own, so that the rest is the same without it
            of_slope = Trend.covariances(np.arange(len(walk)))[-1]
            walk += variables[TREND].mean_in("") * rng.spawn(1)[0].multivariate_normal(0 * walk, of_slope)
        weights = watched.sum(axis=0) if "level" in study.free_terms else None
        multipliers *= np.exp(walk - np.average(walk, weights=weights))
    factors = frailty * _free_factors(cohort, pipes, watched, rng)
    sizes = factors * pipes["length_m"].to_numpy() / study.unit_length_m
    network = _Network(pipe_class, laid, sizes, multipliers)
    if study.failure_modes:
        logs = [
            _physical_breaks(risk, network._replace(sizes=sizes * variables[level].mean_in("")), rng).assign(mode=mode)
            for risk, (mode, level) in zip(cohort.risks, MODE_LEVELS.items(), strict=True)
        ]
        logs.append(_joint_failures(cohort, network, rng).assign(mode=JOINT))
    else:
        logs = [_physical_breaks(cohort, network, rng)]
    log = pd.concat(logs).sort_values("when", ignore_index=True)
    new_year = pd.to_datetime(log["when"].astype(int).astype(str), format="%Y")
    days = (log["when"] % 1 * (365 + new_year.dt.is_leap_year)).astype(int)
    breaks = pd.DataFrame(
        {
            "pipe_id": pipes["pipe_id"].to_numpy()[log["pipe"]],
            "date": new_year + pd.to_timedelta(days, unit="D"),
        }
    )
    return pipes.rename(columns={"year_laid": "installed"}), breaks.join(log.filter(["mode"]))


def _physical_breaks(cohort: Cohort, network: _Network, rng: np.random.Generator) -> pd.DataFrame:
    """Return the `pipe` of each break under the cohort's limit state, and `when` it came, in decimal years."""
    (pipe_class, laid, sizes, multipliers), plan = network, cohort.study.simulation
    # Each pipe gets lengths enough for the hardest year, and each of their
    # breaks is kept with the chance that brings the rate back down.
    needed = sizes * multipliers.max()
    lengths = np.maximum(np.ceil(needed), 1).astype(np.intp)
    if lengths.sum() > MOST_LENGTHS:
        raise InputError("simulation: that is too much pipe to simulate. Lower pipes or mean_length_m.")
    logs = []
    for chunk in np.array_split(np.arange(plan.pipes), lengths.sum() // CHUNK_LENGTHS + 1):
        pipe = np.repeat(chunk, lengths[chunk])
        length, age = _repaired_failures(cohort, pipe_class[pipe], (plan.until - laid[pipe]).astype(float), rng)
        broken, when = pipe[length], laid[pipe[length]] + age
        broken, when = broken[(when >= plan.since) & (age > 0)], when[(when >= plan.since) & (age > 0)]
        chance = (needed / lengths)[broken] * multipliers[when.astype(int) - plan.since] / multipliers.max()
        logs.append(pd.DataFrame({"pipe": broken, "when": when})[rng.random(len(when)) < chance])
    return pd.concat(logs)


def _joint_failures(cohort: Cohort, network: _Network, rng: np.random.Generator) -> pd.DataFrame:
    """As `_physical_breaks`, from the joints' own hazard."""
    (pipe_class, laid, sizes, multipliers), plan, logs = network, cohort.study.simulation, []
    hazard = mode_factors(cohort, cohort.centre[None], np.arange(plan.until - laid.min()))[-1, 0]
    for year, multiplier in enumerate(multipliers, start=plan.since):
        counts = rng.poisson(sizes * multiplier * hazard[pipe_class, (year - laid).clip(0)] * (laid <= year))
        logs.append(
            pd.DataFrame({"pipe": np.repeat(np.arange(len(laid)), counts), "when": year + rng.random(counts.sum())})
        )
    return pd.concat(logs)


def _free_factors(cohort: Cohort, pipes: pd.DataFrame, exposure: Floats, rng: np.random.Generator) -> Floats:
    """Return the factor on each pipe's break rate from the level, its diameter, and a walk over the years laid."""
    study, effects = cohort.study, {}
    described = pipes.assign(installed=pd.to_datetime(pipes["year_laid"].astype(str), format="%Y"), pressure_mpa=np.nan)
    described = described if study.eras else described.assign(diameter_mm=study.typical_pipe.diameter_mm)
    kinds = [kind for kind in listed_terms(study) if not kind.by_year and kind.is_carried_by("inventory", described)]
    terms = [kind.from_groups(kind.keys_of(described), exposure) for kind in kinds]
    values = Values.from_draws(cohort, cohort.centre)
    for effect in filter(None, (term.effect for term in terms)):
        normal = effect.scaled(values, rng.standard_normal(len(effect.labels)))
        effects[effect.stored_name] = effect.from_normal(values, normal)[None]
    return Factors(terms, Values.from_draws(cohort, cohort.centre[None], effects), len(pipes)).steady[0]


def _repaired_failures(
    cohort: Cohort, pipe_class: Indices, until: Floats, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Every failure before `until`, as a length and an age.

    A repair leaves a length as good as others of its age: fresh lengths are drawn until one outlives it.
    """
    active, reached = np.arange(len(pipe_class)), np.full(len(pipe_class), -1.0)
    lengths, ages, budget = [active[:0]], [reached[:0]], MOST_DRAWS_A_LENGTH * len(pipe_class)
    while len(active):
        budget -= len(active) + 10
        if budget < -100_000:
            raise InputError(
                "Under this study nearly every length fails long before the window ends, so there are no "
                "records to simulate. Lower the corrosion, or simulate younger pipes."
            )
        age = failure_ages(cohort, cohort.centre, pipe_class[active], until[active], rng)
        active, age = active[np.isfinite(age)], age[np.isfinite(age)]
        later = age > reached[active]
        reached[active[later]] = age[later]
        lengths.append(active[later])
        ages.append(age[later])
    return np.concatenate(lengths), np.concatenate(ages)
