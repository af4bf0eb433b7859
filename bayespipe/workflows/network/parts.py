"""Decide which model forecasts each material of a whole network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.statistical import FEWEST_BREAKS, reduce_statistical
from bayespipe.errors import InputError
from bayespipe.records.clean import Records, of_material
from bayespipe.records.values.materials import material_of
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study, study_text
from bayespipe.study.schema import Study
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.terminal import counted


@dataclass(frozen=True)
class Part:
    """One fit of a network."""

    materials: tuple[str, ...]
    """Those that it forecasts. Only a part that `borrows` may have several."""
    records: Records
    drift: bool
    study: str | None = None
    """The text of its study, if it has physics."""
    asked_for: bool = False
    """Whether the user chose that study or gave it samples, so that no other model may take its place."""
    borrows: bool = False

    @property
    def name(self) -> str:
        """For progress messages and errors."""
        return f"{counted(len(self.materials), 'material')} with few breaks" if self.borrows else self.materials[0]

    def statistical_exposure(self, notes: list[str]) -> Exposure:
        """Return its records, reduced for a Weibull process."""
        return reduce_statistical(self.records, self.materials, self.drift, notes.append)


def divide(records: Records, study: Study, settings: Settings, earlier: Mapping[str, Study]) -> list[Part]:
    """Return the parts, the one with the most pipes first.

    `study` is that of one material, which also gets the samples and the rival models. Each of the others has the
    study that it had `earlier`, or else its default, or else no physics.
    """
    assert records.window is not None
    pipes, own, drift = records.pipes, material_of(study.material), "drift" in study.free_terms
    in_service = pipes.loc[~(pipes["retired"] <= records.window.end), "material"].unique()
    breaks = records.breaks["pipe_id"].map(pipes.set_index("pipe_id")["material"]).value_counts()
    asked_for = bool(len(records.inspections) or len(records.measurements) or settings.compare)
    asked_for |= own not in DEFAULT_BY_MATERIAL or study_text(study) != study_text(_default(own, drift))
    if asked_for and (own not in in_service or own not in breaks):
        raise InputError(
            f"The study, its options and any samples are for {own}, which has no breaks or no pipe in service here. "
            "Leave them out, or give a --study of another material."
        )
    if not len(in_service):
        raise InputError("No pipe is in service when the records end, so there is nothing to forecast.")
    parts, few = [], []
    for material in sorted(in_service):
        part = Part((material,), of_material(records, material), drift)
        if material == own and asked_for:
            samples = replace(part.records, inspections=records.inspections, measurements=records.measurements)
            parts.append(replace(part, records=samples, study=study_text(study), asked_for=True))
        elif breaks.get(material, 0) < FEWEST_BREAKS:
            few.append(material)
        elif material in earlier or material in DEFAULT_BY_MATERIAL:
            parts.append(replace(part, study=study_text(earlier.get(material) or _default(material, drift))))
        else:
            parts.append(part)
    bare = Records(
        records.kind,
        records.material,
        replace(records.account),
        records.window,
        pipes,
        records.breaks,
        yearly=records.yearly,
    )
    if few:
        parts.append(Part(tuple(few), bare, drift, borrows=True))
    return sorted(parts, key=lambda part: (part.study is None and not part.borrows, -len(part.records.pipes)))


def without_physics(part: Part, error: InputError) -> str:
    """Return the caution for a part whose default physics was refused. If the user asked for it, raise the `error`."""
    if part.asked_for:
        raise error
    return f"Its physics could not be fitted, so it is forecast statistically. {error}"


def _default(material: str, drift: bool) -> Study:
    study = load_study(DEFAULT_BY_MATERIAL[material])
    return study.model_copy(update={"free_terms": [term for term in study.free_terms if drift or term != "drift"]})
