"""Decide which model forecasts each material. A fit is a list of components, and that of one material has one.

`fit`, `update`, `backtest` and `plan` all take their models from here.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Self

from bayespipe.calibration.model.baselines.weibull import under_weibull
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.reduction.statistical import reduce_statistical
from bayespipe.calibration.sampling.posterior import Posterior, sample_posterior
from bayespipe.errors import InputError
from bayespipe.records.clean import Records, of_material, sampled_materials, with_pipes
from bayespipe.records.values.materials import ALL, material_of
from bayespipe.study.files import load_study, study_text
from bayespipe.study.presets import with_record_variables
from bayespipe.study.quantities import FREE_TERMS, is_outside_term
from bayespipe.study.schema import Study
from bayespipe.study.statistical import StatisticalStudy
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.caution import Caution, CautionKind
from bayespipe.support.terminal import counted

FEWEST_BREAKS = 100
"""A material with fewer borrows from the others."""
STATISTICAL_UNIT_LENGTH_M = 1000
SHARED_TERMS = ("drift", "trend", "lining", "protection", "pressure")
NO_PHYSICS = CautionKind("no-physics", 190, "The physics could not be fitted.", "Check the sizes, or give a --study.")


@dataclass(frozen=True)
class Component:
    """Some materials, and the model that forecasts them."""

    materials: tuple[str, ...]
    """Only a component that `borrows` may have several."""
    study: Study
    """A `StatisticalStudy` if it has no physics."""
    asked_for: bool = False
    """Whether the user chose that study or gave it samples or rivals, so that no other model may take its place."""
    borrows: bool = False
    """Whether it is fitted to the breaks of all the materials."""

    @classmethod
    def statistical(cls, materials: Sequence[str], like: Study, *, borrows: bool = False) -> Self:
        """Return one with a Weibull baseline, and the terms that a whole network shares with the study `like`."""
        study = StatisticalStudy.of(unit_length_m=STATISTICAL_UNIT_LENGTH_M, **_shared(FREE_TERMS, like))
        return cls(tuple(materials), study, borrows=borrows)

    @property
    def has_physics(self) -> bool:
        """Whether its baseline is physical."""
        return not isinstance(self.study, StatisticalStudy)

    @property
    def name(self) -> str:
        """For progress messages and errors."""
        return f"{counted(len(self.materials), 'material')} with few breaks" if self.borrows else self.materials[0]

    @property
    def fingerprint(self) -> str:
        """The same for components that have the same model."""
        model = study_text(self.study) if self.has_physics else _shared(self.study.free_terms, self.study)
        return sha256(f"{self.materials} {model} {self.asked_for} {self.borrows}".encode()).hexdigest()

    def records_from(self, whole: Records) -> Records:
        """Return its part of a fit's records."""
        if self.borrows:
            return with_pipes(whole, whole.pipes)
        return of_material(whole, self.materials[0]) if whole.material == ALL else whole

    def reduce(self, records: Records, note: Callable[[Caution], None] = lambda _: None) -> Exposure:
        """Reduce its part of the records. `note` is told of anything in them that its model cannot use."""
        if self.has_physics:
            return reduce_records(self.study, self.records_from(records), note)
        return under_weibull(reduce_statistical(self.study, self.records_from(records), self.materials, note))

    def sample(self, records: Records, note: Callable[[Caution], None], **how: Any) -> Posterior:
        """Fit it, with the arguments of `sample_posterior`. Refused physics that nobody asked for gives way to none."""
        try:
            return sample_posterior(self.reduce(records, note), **how)
        except InputError as error:
            if self.asked_for or not self.has_physics:
                raise
            note(NO_PHYSICS.caution(f"Its physics could not be fitted, so it is forecast statistically. {error}"))
        return self.statistical(self.materials, self.study).sample(records, note, **how)


def divide(records: Records, study: Study, *, has_rivals: bool, earlier: Mapping[str, Study]) -> list[Component]:
    """Return the components of a new fit, those that take longest first.

    In a whole network, `study` is that of one material, which also gets the rival models. Each of the others has the
    study that it had `earlier`, or else its default, or else no physics. Samples stand in for enough breaks.
    """
    if records.material != ALL:
        return [Component((records.material,), study, asked_for=True)]
    own, breaks = material_of(study.material), _breaks_by_material(records)
    asked_for = is_asked_for(records, study, has_rivals=has_rivals)
    if asked_for and not breaks.get(own):
        raise InputError(
            f"The study, its options and any samples are for {own}, which has no breaks or no pipe in service here. "
            "Leave them out, or give a --study of another material."
        )
    components, sampled = [], sampled_materials(records)
    for material, count in breaks.items():
        fewest = 1 if material in sampled else FEWEST_BREAKS
        if material == own and asked_for:
            components.append(Component((material,), study, asked_for=True))
        elif count >= fewest and (material in earlier or material in DEFAULT_BY_MATERIAL):
            components.append(Component((material,), earlier.get(material) or default_study(material, study)))
        elif count >= FEWEST_BREAKS:
            components.append(Component.statistical([material], study))
    pipes = records.pipes["material"].value_counts()
    return sorted(
        _with_the_rest(components, records, study),
        key=lambda one: (not one.borrows, not one.has_physics, -pipes[one.materials[0]]),
    )


def as_far_as_known(components: Sequence[Component], past: Records, study: Study) -> list[Component]:
    """Return a fit's components for earlier records. Each keeps its model, unless it then had no breaks to fit."""
    if past.material != ALL:
        return list(components)
    breaks = _breaks_by_material(past)
    return _with_the_rest([one for one in components if not one.borrows and breaks.get(one.materials[0])], past, study)


def is_asked_for(records: Records, study: Study, *, has_rivals: bool) -> bool:
    """Whether a whole network's fit asks more of the study's material than its default model."""
    own = material_of(study.material)
    if has_rivals or own in sampled_materials(records):
        return True
    return own not in DEFAULT_BY_MATERIAL or _in_use(study) != _in_use(default_study(own, study))


def _in_use(study: Study) -> dict[str, Any]:
    """Its settings, with the default variables of any terms that came after it was stored."""
    return with_record_variables(study, FREE_TERMS.values()).model_dump()


def _with_the_rest(components: list[Component], records: Records, study: Study) -> list[Component]:
    """Add one that borrows, for the materials in service that have none."""
    rest = sorted(_breaks_by_material(records).keys() - {one.materials[0] for one in components})
    return [*components, Component.statistical(rest, study, borrows=True)] if rest else components


def _breaks_by_material(records: Records) -> dict[str, int]:
    """The breaks of each material that has a pipe in service."""
    assert records.window is not None
    pipes = records.pipes
    in_service = sorted(pipes.loc[~(pipes["retired"] <= records.window.end), "material"].unique())
    if not in_service:
        raise InputError("No pipe is in service when the records end, so there is nothing to forecast.")
    breaks = records.breaks["pipe_id"].map(pipes.set_index("pipe_id")["material"]).value_counts()
    return {material: breaks.get(material, 0) for material in in_service}


def default_study(material: str, like: Study) -> Study:
    """Return a material's template, with what a whole network shares with the study `like`."""
    study = load_study(DEFAULT_BY_MATERIAL[material])
    return study.model_copy(update=_shared(study.free_terms, like))


def _shared(terms: Iterable[str], like: Study) -> dict[str, Any]:
    """A network's components are alike in their gone pipes, `SHARED_TERMS`, outside terms and shared covariates."""
    kept = [term for term in terms if term not in SHARED_TERMS or term in like.free_terms]
    return {
        "free_terms": [*kept, *filter(is_outside_term, like.free_terms)],
        "gone_pipes": like.gone_pipes,
        "covariates": [covariate for covariate in like.covariates or [] if covariate.shared] or None,
        "soil_columns": like.soil_columns,
    }
