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
from bayespipe.support.terminal import speaker
from bayespipe.workflows.reliability.run import UNTIL, assess_reliability


def reproduce(
    case: str | None = None, *, seed: int = 0, out: str | PathLike[str] | None = None, progress: bool = False
) -> Reproduction:
    """Each published figure of one case, or of all, beside ours. With `out`, each case's plots and tables go there."""
    cases = []
    for name, definition in load_cases(case).items():
        speaker(progress)(f"Running {name}")
        fitted = {label: _fitted(definition, label, seed) for label in definition.unknowns}
        runs = {label: _assessed(definition, run, fitted, seed) for label, run in definition.runs.items()}
        cases.append(_compared(name, definition, runs, fitted))
        if out is not None:
            write_reproduction(cases[-1], runs, Path(out) / name)
    result = Reproduction(converged=all(figure.converged for own in cases for figure in own.figures), cases=cases)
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
            life = with_service_life(Problem.of(study), ages, run.method or "monte-carlo", Effort(seed)).service_life
        return min(life, ages[-1]) - unknown.service_life

    return float(optimize.brentq(excess, *unknown.between, rtol=2e-4))


def _compared(name: str, case: Case, runs: Mapping[str, Assessment], fitted: Mapping[str, float]) -> CaseResult:
    figures: list[Figure] = []
    for figure in case.figures:
        result = runs[figure.run]
        ours = fitted[figure.run] if figure.read == "unknown" else _read(figure, result)
        if figure.over:
            ours = number(along(ours)[0] / along(_read(figure, runs[figure.over]))[0])  # type: ignore[arg-type]
        figures.append(
            Figure(
                label=figure.label,
                published=figure.published,
                ours=ours,
                reason=figure.reason or figures[-1].reason,
                study=case.runs[figure.run].study,
                method=result.method,
                converged=result.converged and runs[figure.over or figure.run].converged,
            )
        )
    # Runs of one case differ only in their figures, so each kind of warning stands once.
    notes: dict[str, str] = {}
    for label, run in runs.items():
        for note in (note for note in [*run.problems, *run.warnings] if not note.startswith(UNUSED)):
            notes.setdefault(re.split("[:.] ", note)[0], f"{label}: {note}")
    return CaseResult(case=name, title=case.title, figures=figures, warnings=list(notes.values()))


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
