"""What a forward reliability run is about: a study or a fit, the pipe chosen from it, and the draws of its means."""

import math
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from bayespipe.errors import InputError, choices, within
from bayespipe.physics.trends import COV
from bayespipe.reliability.problem import Problem
from bayespipe.results.assessment import Pipe
from bayespipe.study.files import load_study
from bayespipe.study.parameters import Parameter, parameters_of
from bayespipe.study.quantities import era_label
from bayespipe.study.schema import Study
from bayespipe.support.lazy import pd

if TYPE_CHECKING:
    import xarray as xr

    from bayespipe.lifetime.lives import ClassLife
    from bayespipe.results.fit import Fit

Source: TypeAlias = "str | PathLike[str] | Study | Fit"
Draws = list[dict[str, float]]


@dataclass(frozen=True)
class ReliabilityInputs:
    study: Study
    fit: "Fit | None"
    pipe: Pipe | None
    chosen: "ClassLife | None" = None
    """The fitted class whose covariates count."""
    draws: "xr.Dataset | None" = None
    """An analyst's own, in place of the fit's."""

    @classmethod
    def from_source(
        cls,
        source: Source,
        diameter_mm: float | None,
        wall_mm: float | None,
        installed: int | None,
        cohort: str | None = None,
    ) -> Self:
        if isinstance(source, str | PathLike):
            source = _opened(source)
        if not isinstance(source, Study) and source.summary.materials:
            source, cohort = _of_one_material(source, cohort)
        study, fit = (source, None) if isinstance(source, Study) else (source.study, source)
        classes = fit.summary.classes if fit else []
        if cohort is not None:
            known = list(dict.fromkeys(life.cohort for life in classes if life.cohort))
            if cohort not in known:
                advice = choices(cohort, known) if known else "That needs a fit made with --by."
                raise InputError(f'--cohort: there is no "{cohort}". {advice}')
            classes = [life for life in classes if life.cohort == cohort]
        if study.eras:
            pipe, chosen = _chosen_pipe(study, classes, diameter_mm, wall_mm, installed)
            return cls(
                study, fit, pipe, chosen if cohort or (chosen and chosen.diameter_mm == pipe.diameter_mm) else None
            )
        if (diameter_mm, wall_mm, installed) != (None, None, None):
            raise InputError(
                "--diameter, --wall and --installed choose a pipe from a cohort, and this study has no eras. "
                "Change its [variables] instead."
            )
        return cls(study, fit, None, classes[0] if classes else None)

    def with_trace(self, trace: Any) -> Self:
        from bayespipe.results.fit import own_draws

        if self.fit is None:
            raise InputError("A trace needs the fit of the same records and study, as the source.")
        return replace(self, draws=own_draws(self.fit, trace))

    @property
    def era(self) -> str:
        return self.pipe.era if self.pipe else ""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return parameters_of(self.study, self.study.physical_variables, [self.era])

    @property
    def problem(self) -> Problem:
        """At the study's own means."""
        problem = Problem.from_study(self.study, self.era)
        if self.pipe is None:
            return problem
        factors = {"diameter": self.pipe.diameter_mm, "wall_thickness": self.pipe.wall_mm}
        if self.pipe.pressure_mpa and self.fit:
            # A recorded pressure takes the place of the mean that was fitted, so a swept mean moves it in proportion.
            factors["pressure"] = self.pipe.pressure_mpa / self.fit.study.variables["pressure"].mean_in(self.era)
        return problem.scaled(factors)

    @property
    def centre(self) -> dict[str, float]:
        """The posterior medians, as one draw."""
        return self._draws(self._posterior().median().to_frame().T)[0] if self.fit else {}

    def prior_draws(self, count: int) -> Draws:
        """Of an average cohort."""
        from bayespipe.calibration.model.priors import parameters_at, stratified_z_scores  # it imports PyTensor

        thetas = parameters_at(self.parameters, stratified_z_scores(count, len(self.parameters)))
        return self._draws(pd.DataFrame(thetas, columns=[parameter.name for parameter in self.parameters]))

    def posterior_draws(self, count: int) -> Draws:
        thetas = self._posterior()
        return self._draws(thetas.iloc[np.unique(np.linspace(0, len(thetas) - 1, count).astype(int))])

    def _posterior(self) -> "pd.DataFrame":
        assert self.fit is not None
        draws = self.fit.posterior["posterior"] if self.draws is None else self.draws
        return pd.DataFrame({name: draws[name].to_numpy().ravel() for name in self.fit.summary.parameters})

    def _draws(self, thetas: "pd.DataFrame") -> Draws:
        """Each as factors on the inputs."""
        inputs = {self.study.name_of(name): name for name in self.study.model.variables}
        factors = {}
        for learnt in self.parameters:
            suffix = COV if learnt.role == "cov" else ""
            factors[inputs[learnt.variable] + suffix] = thetas[learnt.name] / learnt.centre
        for name, powers in (self.chosen.powers if self.chosen else {}).items():
            for parameter in thetas.columns.intersection(powers):
                factors[name] = factors.get(name, 1.0) * thetas[parameter] ** powers[parameter]
        return pd.DataFrame(factors, index=thetas.index).to_dict("records") or [{}]


def _of_one_material(network: "Fit", cohort: str | None) -> "tuple[Fit, str | None]":
    """Return the fit of the material that `cohort` names, or else of the study's, and what is left of `cohort`."""
    from bayespipe.records.values.materials import material_of  # it imports pandas

    named = next((name for name in network.materials if name.casefold() == (cohort or "").casefold()), None)
    own = network.materials.get(named or material_of(network.study.material))
    if own is None or (cohort and not named and not own.summary.cohorts):
        known = f"Choose from: {', '.join(network.materials)}." if network.materials else "None of them has physics."
        raise InputError(f"This fit is of a whole network, so name one of its materials with --cohort. {known}")
    return own, None if named else cohort


def _opened(source: str | PathLike[str]) -> "Study | Fit":
    if not Path(source).is_dir():
        return load_study(source)
    from bayespipe.results.folder import load_fit  # it imports PyMC, which a study does not need

    return load_fit(source)


def _chosen_pipe(
    study: Study, fitted: "list[ClassLife]", diameter: float | None, wall: float | None, installed: int | None
) -> "tuple[Pipe, ClassLife | None]":
    """By default the fit's largest class, or the study's typical pipe. A fitted class keeps its wall and pressure."""
    for flag, size in (("--diameter", diameter), ("--wall", wall)):
        if size is not None and not 0 < size < math.inf:
            raise InputError(f"{flag} must be a size in mm above 0, not {size:g}.")
    laid = study.typical_pipe.installed if installed is None else within("--installed", installed, 1700, 2200)
    era, pressure, largest = study.eras[int(study.era_index(laid))], None, None
    if fitted:
        classes = [life for life in fitted if installed is None or life.era == era.name]
        if not classes:
            raise InputError(f"--installed {laid} means {era_label(era.name)} pipe, and the fitted records have none.")
        largest = next((life for life in classes if life.diameter_mm == diameter), classes[0])
        era = next(candidate for candidate in study.eras if candidate.name == largest.era)
        if diameter in (None, largest.diameter_mm):
            diameter, wall, pressure = largest.diameter_mm, wall or largest.wall_mm, largest.pressure_mpa
    diameter = diameter or study.typical_pipe.diameter_mm
    wall = wall or round(float(era.wall_at(diameter)), 2)
    if 2 * wall >= diameter:
        raise InputError(f"A wall of {wall:g} mm is not under half the diameter of {diameter:g} mm. Both are in mm.")
    if faults := study.faults(era.name, diameter, wall):
        raise InputError(f"The study cannot describe this {diameter:g} mm pipe: {faults[0]}.")
    return Pipe(
        era=era.name, diameter_mm=diameter, wall_mm=wall, pressure_mpa=pressure, unit_length_m=study.unit_length_m
    ), largest
