"""Run the published cases from their study files."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from bayespipe.reliability.curve import Effort, age_reaching
from bayespipe.reliability.problem import Problem
from bayespipe.reliability.solution import with_service_life
from bayespipe.reliability.survey import UNUSED
from bayespipe.report.reliability.reproduction import write_comparison, write_reproduction
from bayespipe.results.assessment import Assessment, along, number
from bayespipe.results.reproduction import CaseResult, Figure, Reproduction
from bayespipe.study.cases import Case, Published, Run, load_cases
from bayespipe.study.files import load_variant
from bayespipe.study.forward import Reliability
from bayespipe.study.schema import Study
from bayespipe.study.sweeps import swept
from bayespipe.study.templates import template_path
from bayespipe.support.terminal import progress_printer
from bayespipe.validation.agreement import agreement
from bayespipe.workflows.reliability.run import UNTIL, assess_reliability


def reproduce(
    case: str | None = None, *, seed: int = 0, out: str | PathLike[str] | None = None, progress: bool = False
) -> Reproduction:
    """Run the published cases, and judge each of our figures against the published one.

    Parameters
    ----------
    case
        The name of one case, such as "ji-2023", or how it starts. By default, all of them.
    seed
        The same seed gives the same result.
    out
        A folder to write to. Without it, nothing is written.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Reproduction
        Each case, with its figures and their verdicts.
    """
    cases = []
    for name, definition in load_cases(case).items():
        progress_printer(progress)(f"Running {name}")
        fitted = {label: _fitted(definition, label, seed) for label in definition.unknowns}
        runs = {label: _assessed(definition, run, fitted, seed) for label, run in definition.runs.items()}
        cases.append(_compared(name, definition, runs, fitted))
        if out is not None:
            write_reproduction(cases[-1], runs, Path(out) / name)
    result = Reproduction(
        converged=all(figure.converged for case_result in cases for figure in case_result.figures), cases=cases
    )
    if out is not None:
        write_comparison(result, Path(out))
    return result


def _study(case: Case, run: Run, fitted: Mapping[str, float]) -> Study:
    study = load_variant(template_path(run.study), run.changes)
    return (
        swept(study, f"{case.unknowns[run.unknown].variable}.mean", fitted[run.unknown], "") if run.unknown else study
    )


def _assessed(case: Case, run: Run, fitted: Mapping[str, float], seed: int) -> Assessment:
    study = _study(case, run, fitted)
    return assess_reliability(study, method=run.method, seed=seed, sensitivity=run.sensitivity, sweeps=run.sweeps)


def _fitted(case: Case, label: str, seed: int) -> float:
    unknown, run = case.unknowns[label], case.runs[label]

    def excess(mean: float) -> float:
        study = _study(case, run, {label: mean})
        ages = np.arange(1.0 + ((study.reliability or Reliability()).until or UNTIL))
        with np.errstate(all="ignore"):
            life = with_service_life(
                Problem.from_study(study), ages, run.method or "monte-carlo", Effort(seed)
            ).service_life
        return min(life, ages[-1]) - unknown.service_life

    return float(optimize.brentq(excess, *unknown.between, rtol=2e-4))


def _compared(name: str, case: Case, runs: Mapping[str, Assessment], fitted: Mapping[str, float]) -> CaseResult:
    ours = {figure.label: _our_figure(figure, runs, fitted) for figure in case.figures}
    figures, remark = list[Figure](), ""
    for figure in case.figures:
        result, (agrees, criterion) = runs[figure.run], agreement(figure, ours)
        remark = remark if figure.reason is None else figure.reason
        figures.append(
            Figure(
                label=figure.label,
                published=figure.published,
                ours=ours[figure.label],
                reason=remark or ("They agree." if agrees else "They differ."),
                study=case.runs[figure.run].study,
                method=result.method,
                converged=result.converged and runs[figure.over or figure.run].converged,
                agrees=agrees,
                criterion=criterion,
            )
        )
    # Runs of one case differ only in their figures, so each kind of warning stands once.
    notes: dict[str, str] = {}
    for label, run in runs.items():
        for note in (note for note in [*run.problems, *run.warnings] if not note.startswith(UNUSED)):
            notes.setdefault(re.split("[:.] ", note)[0], f"{label}: {note}")
    return CaseResult(case=name, title=case.title, figures=figures, warnings=list(notes.values()))


def _our_figure(figure: Published, runs: Mapping[str, Assessment], fitted: Mapping[str, float]) -> float | str | None:
    ours = fitted[figure.run] if figure.read == "unknown" else _read(figure, runs[figure.run])
    if figure.over:
        return number(along(ours)[0] / along(_read(figure, runs[figure.over]))[0])  # type: ignore[arg-type]
    return ours


def _read(figure: Published, result: Assessment) -> float | str | None:
    found: Any = result.model_dump()
    for key in figure.read.split("."):
        found = found[int(key) if key.isdecimal() else key]
    ages = np.array(result.sensitivity.ages if result.sensitivity and "sensitivity" in figure.read else result.ages)
    if figure.largest:
        sizes = {name: abs(np.interp(figure.age or 0, ages, along(values))) for name, values in found.items()}
        return ", ".join(sorted(sizes, key=lambda name: -sizes[name])[: figure.largest])
    if not isinstance(found, list):
        return found
    if figure.age is None:
        return number(age_reaching(ages, along(found), result.acceptable_probability))
    return number(float(np.interp(figure.age, ages, along(found))))
