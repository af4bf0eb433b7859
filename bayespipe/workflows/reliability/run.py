"""Forward reliability, from a study or from a fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayespipe.errors import InputError, checked_seed, choices, within
from bayespipe.reliability.bands import Band, band
from bayespipe.reliability.curve import Curve, Effort
from bayespipe.reliability.methods import METHODS
from bayespipe.reliability.sensitivity import sensitivities
from bayespipe.reliability.solution import Solution, simple_bounds, solve
from bayespipe.results.assessment import Assessment, ModeResult, Outlook, Sensitivity, Sweep, named, number, series
from bayespipe.study.forward import MOST_AGES, OLDEST_AGE, Reliability
from bayespipe.study.idle import idle_settings
from bayespipe.study.sweeps import swept
from bayespipe.support.arrays import Floats
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.reliability.inputs import ReliabilityInputs, Source

UNTIL, COHORT_UNTIL = 150, 200
MOST_SWEPT = 50
SENSITIVITY_AGES = 10
PHYSICS_ALONE = (
    "These figures are from the physics alone. The fit's forecast, curves and lives also have its free terms, such as "
    "the effect of year laid and the drift, so they differ from these."
)
MODES_ALONE = (
    "Here the first of a ring break, a hole and a split is the failure, with no level on any of them and no joints. "
    "Lengths that break when new count too, though the fit leaves those ring breaks out. For lives, use the fit's own."
)


def assess_reliability(
    source: Source,
    *,
    method: str | None = None,
    ages: Sequence[float] | None = None,
    until: int | None = None,
    acceptable_probability: float | None = None,
    samples: int | None = None,
    cov: float = 0.03,
    seed: int = 0,
    draws: int | None = None,
    diameter_mm: float | None = None,
    wall_mm: float | None = None,
    installed: int | None = None,
    cohort: str | None = None,
    trace: Any = None,
    sensitivity: bool = False,
    sweeps: Mapping[str, Sequence[float]] | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Assessment:
    """Compute the failure probability and the reliability index by age, and the service life.

    Parameters
    ----------
    source
        A study file, a template's name, a `Study`, a fit folder or a `Fit`.
    method
        Such as "monte-carlo", "form" or "subset". By default the study's, or else Monte Carlo.
    ages
        The ages to report, in years.
    until
        Or every year up to this age. By default 150, or 200 for a cohort.
    acceptable_probability
        The failure probability that ends service life. By default the study's.
    samples
        How many samples to take. By default, enough for `cov`.
    cov
        The sampling error allowed, as a share of the probability.
    seed
        The same seed gives the same result.
    draws
        How many draws of the posterior make a fit's band.
    diameter_mm
        The diameter of the pipe to assess, in a cohort. By default the fit's largest class, or the typical pipe.
    wall_mm
        Its nominal wall.
    installed
        The year when it was laid.
    cohort
        Its cohort, in a pooled fit.
    trace
        Your own draws of `build_model`'s model, in place of the fit's posterior.
    sensitivity
        Also find which variables matter.
    sweeps
        Values to repeat the analysis at, such as ``{"pressure.cov": [0.1, 0.2]}``.
    out
        A folder to write to. Without it, nothing is written.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Assessment
        One that did not converge is returned all the same, with `converged` false.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Notes
    -----
    The failure probability at age t is that of g <= 0 at any age up to t, and beta is -Phi^-1 of it.

    Examples
    --------
    >>> import bayespipe
    >>> result = bayespipe.assess_reliability("ji-2023", method="form", ages=[50, 150])
    >>> [round(beta, 2) for beta in result.beta]
    [2.65, 1.23]
    """
    inputs = ReliabilityInputs.from_source(source, diameter_mm, wall_mm, installed, cohort)
    inputs = inputs if trace is None else inputs.with_trace(trace)
    if acceptable_probability is not None:
        if not 1e-9 <= acceptable_probability <= 0.99:
            raise InputError(f"--acceptable must be a probability from 1e-9 to 0.99, not {acceptable_probability:g}.")
        study = inputs.study.model_copy(update={"acceptable_probability": acceptable_probability})
        inputs = replace(inputs, study=study)
    if not 1e-4 <= cov <= 1:
        raise InputError(f"--cov must be from 0.0001 to 1, not {cov:g}. For 3%, give 0.03.")
    settings = inputs.study.reliability or Reliability()
    process = inputs.study.model.process
    method = method or settings.method or ("gamma" if process == "gamma" else "monte-carlo")
    if process == "gamma" and (method != "gamma" or sensitivity or inputs.study.gamma):
        raise InputError(
            "Where corrosion is a gamma process, use --method gamma, with no [gamma] table or sensitivity."
        )
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". {choices(method, METHODS)}')
    run = _Run(
        method,
        _ages(inputs, settings, ages, until),
        Effort(checked_seed(seed), None if samples is None else within("--samples", samples, 1000, 10**11), cov),
        METHODS[method].draws if draws is None else within("--draws", draws, 20, 100_000),
        progress_printer(progress),
    )
    variants = [
        (target, float(value), replace(inputs, study=swept(inputs.study, target, float(value), inputs.era)))
        for target, values in (sweeps or {}).items()
        for value in values
    ]
    if len(variants) > MOST_SWEPT:
        raise InputError(f"--sweep has {len(variants)} values in all, and the limit is {MOST_SWEPT}.")
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    with np.errstate(all="ignore"):
        result = run.assessment(inputs, sensitivity, variants)
    if out is not None:
        from bayespipe.report.reliability.files import write_assessment  # matplotlib is slow to import

        write_assessment(result, Path(out))
    return result


def _ages(inputs: ReliabilityInputs, settings: Reliability, ages: Sequence[float] | None, until: int | None) -> Floats:
    if ages is not None and until is not None:
        raise InputError("Give --ages or --until, not both.")
    if until is None:
        ages = settings.ages if ages is None else ages
        until = settings.until or (COHORT_UNTIL if inputs.pipe or inputs.fit else UNTIL)
    if ages is None:
        last = within("--until", until, 1, OLDEST_AGE)
        ages = [*range(0, last, math.ceil(last / 1000)), last]
    if not 1 <= len(ages) <= MOST_AGES or not all(0 <= age <= OLDEST_AGE for age in ages):
        raise InputError(f"--ages takes 1 to {MOST_AGES:,} ages, each from 0 to {OLDEST_AGE:,} years.")
    return np.unique(np.array(ages, dtype=float)) if inputs.problem.timed else np.zeros(1)


@dataclass(frozen=True)
class _Run:
    method: str
    ages: Floats
    effort: Effort
    draws: int
    say: Callable[[str], None]

    def assessment(
        self, inputs: ReliabilityInputs, sensitivity: bool, variants: list[tuple[str, float, ReliabilityInputs]]
    ) -> Assessment:
        solution, curve, outlook = self._headline(inputs)
        problem, central, timed = solution.problem, solution.curve, solution.problem.timed
        warnings = [*(caution.detail for caution in idle_settings(inputs.study)), *central.warnings]
        problems, prior, sweeps = list(curve.problems), None, []
        if inputs.parameters:
            self.say("Running the prior's draws")
            at_means = replace(inputs.problem, steps=problem.steps)
            found = band(at_means, inputs.prior_draws(self.draws // 2), self.ages, self.method, self.effort, held=False)
            prior = Outlook(**self._banded(found, timed))
        if inputs.draws is not None:
            warnings.append("The draws are your own. bayespipe has not checked that they converged.")
        elif inputs.fit and not inputs.fit.converged:
            problems.append("The fit itself did not converge, so its posterior is not to be trusted.")
        warnings += _from_fit(inputs, outlook["service_life"])
        for target, value, variant in variants:
            self.say(f"Sweeping {target} = {value:g}")
            _, variant_curve, fields = self._headline(variant)
            variable, _, parameter = target.rpartition(".")
            sweeps.append(Sweep.model_validate(fields | {"variable": variable, "parameter": parameter, "value": value}))
            problems += [f"With {target} = {value:g}: {fault}" for fault in variant_curve.problems]
        return Assessment(
            **outlook,
            method=self.method,
            converged=not problems,
            study=inputs.study.name,
            limit_state=inputs.study.limit_state.label,
            pipe=inputs.pipe,
            covariates=inputs.chosen.covariates if inputs.chosen else {},
            ages=self.ages.tolist() if timed else None,
            acceptable_probability=inputs.study.acceptable_probability,
            instantaneous=solution.instantaneous,
            is_upper_bound=curve.is_bound.tolist() if timed else bool(curve.is_bound[0]),
            beta_is_upper_bound=curve.is_certain.tolist() if timed else bool(curve.is_certain[0]),
            standard_error=series(curve.error, timed),
            cov=series(None if curve.error is None else curve.error / curve.probability, timed),
            service_life_error=None if inputs.fit or not timed else number(solution.service_life_error),
            samples=curve.samples,
            seed=self.effort.seed,
            prior=prior,
            modes={
                name: ModeResult(failure_probability=series(alone, timed), share=series(central.shares[name], timed))
                for name, alone in central.modes.items()
            },
            bounds=named(simple_bounds(problem, central.modes) if central.modes else {}, timed),
            design_point=named(central.design_point, timed),
            alphas=named(central.alphas, timed),
            details=named(central.details, timed),
            parameters=central.parameters,
            sensitivity=self._sensitivity(solution) if sensitivity else None,
            sweeps=sweeps,
            problems=problems,
            warnings=warnings,
        )

    def _headline(self, inputs: ReliabilityInputs) -> tuple[Solution, Curve, dict[str, Any]]:
        """The solution at the central means, and the curve to report with its fields: for a fit, the median's."""
        solution = solve(inputs.problem.scaled(inputs.centre), self.ages, self.method, self.effort)
        curve, timed = solution.curve, solution.problem.timed
        if inputs.fit is None:
            probability = self._rising(curve.reported)
            return solution, curve, _outlook_fields(probability, curve.beta(probability), solution.service_life, timed)
        self.say("Running the posterior's draws")
        problem = replace(inputs.problem, steps=solution.problem.steps)
        found = band(problem, inputs.posterior_draws(self.draws), self.ages, self.method, self.effort, held=True)
        median = replace(found.median, problems=list(dict.fromkeys(curve.problems + found.median.problems)))
        return solution, median, self._banded(found, timed)

    def _rising(self, probability: Floats) -> Floats:
        """The first one or two failures seen lie under the bound for none, and are raised to it."""
        return np.maximum.accumulate(probability, axis=-1) if METHODS[self.method].cumulative else probability

    def _banded(self, found: Band, timed: bool) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        rows = zip(self._rising(found.probability), found.beta, found.service_life, strict=True)
        for end, (probability, beta, life) in zip(("_low", "", "_high"), rows, strict=True):
            fields |= _outlook_fields(probability, beta, life, timed, end)
        return fields

    def _sensitivity(self, solution: Solution) -> Sensitivity:
        self.say("Finding the sensitivities")
        problem, ages = solution.problem, self.ages
        if len(ages) > SENSITIVITY_AGES + 1:
            ages = ages[np.linspace(0, len(ages) - 1, SENSITIVITY_AGES + 1).round().astype(int)[1:]]
        found = {key: named(values, problem.timed) for key, values in sensitivities(problem, ages, self.effort).items()}
        return Sensitivity(ages=ages.tolist() if problem.timed else None, **found)


def _outlook_fields(probability: Floats, beta: Floats, life: float, timed: bool, end: str = "") -> dict[str, Any]:
    """Those of an `Outlook` for one curve: its middle, or the `end` "_low" or "_high" of its band."""
    curves = named({f"failure_probability{end}": probability, f"beta{end}": beta}, timed)
    return curves | {f"service_life{end}": number(life) if timed else None}


def _from_fit(inputs: ReliabilityInputs, life: float | None) -> list[str]:
    """How far the fitted records bear on this pipe."""
    if inputs.fit is None:
        return []
    pipe, summary = inputs.pipe, inputs.fit.summary
    alike = [
        life for life in summary.classes if not pipe or (life.era, life.diameter_mm) == (pipe.era, pipe.diameter_mm)
    ]
    notes = [f"The fit's report has {len(summary.cautions)} cautions, which hold here too."] if summary.cautions else []
    if summary.modes:
        notes.insert(0, MODES_ALONE)
    if summary.free_terms:
        notes.insert(0, PHYSICS_ALONE)
    if pipe and not alike:
        return [f"The fitted records have no {pipe.diameter_mm:g} mm pipe of this era, so this extrapolates.", *notes]
    first, last = min(life.ages_watched[0] for life in alike), max(life.ages_watched[1] for life in alike)
    if life is not None and not first <= life <= last:
        notes.insert(0, f"The records cover ages {first} to {last}, so the service life is an extrapolation.")
    return notes
