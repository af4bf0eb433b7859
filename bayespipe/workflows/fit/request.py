"""What a fit was asked for, checked before any record is read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Self, get_args

from bayespipe.calibration.reduction.grouping import carried_terms
from bayespipe.calibration.reduction.typed_breaks import named_modes
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.calibration.terms.free_terms import outside_terms
from bayespipe.errors import InputError, checked_seed, choices, within
from bayespipe.records.clean import Records
from bayespipe.records.kinds.covariates import require_soil
from bayespipe.records.kinds.material_rows import DEFAULT_MATERIAL
from bayespipe.records.options import ReadOptions, Sources, overlaid
from bayespipe.records.read import read_records
from bayespipe.records.reading_file import checked_reading
from bayespipe.records.values.materials import ALL, material_of, named_material
from bayespipe.records.vocabulary import words
from bayespipe.results.summary import Settings
from bayespipe.study.covariates import CORROSION, HAZARD, Covariate, Kind
from bayespipe.study.files import load_study, with_changes
from bayespipe.study.quantities import FREE_TERMS, is_outside_term
from bayespipe.study.schema import Study
from bayespipe.study.templates import default_template
from bayespipe.support.failure_modes import MODES
from bayespipe.support.terminal import flag
from bayespipe.workflows.fit.rivals import covariates_of, rival_studies

NAMES_A_CATEGORY = r"(zone|ward|district|dma|type|code|group|id)$"  # its numbers are labels


@dataclass(frozen=True)
class Request:
    sources: Sources
    study: Study
    settings: Settings
    options: ReadOptions
    """With the material and the columns that the study calls for."""
    drift: bool
    """Whether it was asked for by name."""

    @classmethod
    def from_arguments(
        cls,
        sources: Sources,
        options: ReadOptions,
        study: str | PathLike[str] | Study | None,
        *,
        by: str | None = None,
        soil: bool = False,
        covariates: Sequence[str] = (),
        likelihood: str | None = None,
        drift: bool | None = None,
        physics_only: bool = False,
        survivors_only: bool = False,
        modes: bool = False,
        sampler: str = "nuts",
        compare: Sequence[str] = (),
        horizon: int = 5,
        seed: int = 0,
        draws: int | None = None,
        rate_limit: float | None = None,
    ) -> Self:
        if sampler not in SAMPLERS:
            raise InputError(f'--sampler: "{sampler}" is not known. {choices(sampler, SAMPLERS)}')
        study, options = with_reading(study, options)
        chosen = _with_free_terms(_chosen(study, options, {"by": by, "likelihood": likelihood}), drift, physics_only)
        chosen = _with_covariates(chosen, soil, [covariates] if isinstance(covariates, str) else covariates)
        if survivors_only:
            chosen = chosen.model_copy(update={"gone_pipes": False})
        if modes and not chosen.failure_modes:
            chosen = with_changes(chosen, {"failure_modes": True}, "--modes")
        settings = Settings(
            seed=checked_seed(seed),
            draws=None if draws is None else within("--draws", draws, 20, 100_000),
            horizon=within("--horizon", horizon, 1, 100),
            options=options.given(),
            sampler=sampler,
            rate_limit=checked_limit(rate_limit),
            compare=rival_studies(chosen, [compare] if isinstance(compare, str) else compare),
        )
        if (is_network := named_material(options)[0] == ALL) and (physics_only or chosen.likelihood != "survival"):
            raise InputError("--physics-only and --likelihood are for one material, not for --material all.")
        material = options.material if study is None or is_network else [chosen.material, *named_material(options)[1]]
        options = replace(options, material=material, covariates=covariates_of(chosen, settings.compare))
        return cls(sources, chosen, settings, options, bool(drift))

    @property
    def is_network(self) -> bool:
        """Whether every material is to be fitted. The study is then that of one of them."""
        return named_material(self.options)[0] == ALL

    def read(self) -> Records:
        """Read the records, and refuse any option that they cannot serve."""
        records = read_records(self.sources, self.options, material_of(self.study.material))
        survival = self.study.likelihood == "survival"
        if self.settings.compare and (records.kind == "samples" or not survival):
            raise InputError("--compare scores failure records under the survival likelihood, and this fit has none.")
        if (self.drift or len(records.yearly)) and (records.window is None or not survival):
            raise InputError("--drift and --yearly need a break log with dates, under the survival likelihood.")
        if self.settings.rate_limit is not None and records.kind != "inventory":
            raise InputError("--rate-limit needs an inventory with a break log, which alone give a break rate.")
        if self.study.failure_modes and records.window and not named_modes(records.breaks).any():
            raise InputError(_no_types(records))
        if self.study.soil_columns:
            require_soil(records)
        for term in outside_terms(self.study):
            if term not in carried_terms(self.study, records):
                raise InputError(
                    f'These records cannot show the term "{term.name}". It needs a break log with dates, under the '
                    "survival likelihood, and an inventory whose pipes differ in it."
                )
        return records


def with_reading(study: str | PathLike[str] | Study | None, options: ReadOptions) -> tuple[Study | None, ReadOptions]:
    """Return the study without its `reading`, and the `options` laid over that. A fit stores them with its settings."""
    if study is None:
        return None, options
    study = study if isinstance(study, Study) else load_study(study)
    if study.reading is None:
        return study, options
    saved = ReadOptions(**checked_reading(study.reading, "The study's reading"))
    return study.model_copy(update={"reading": None}), overlaid(saved, options)


def checked_limit(rate_limit: float | None) -> float | None:
    """Return a break rate that a user gave, or refuse it."""
    if rate_limit is not None and not 0 < rate_limit < 1e6:
        raise InputError(f"--rate-limit must be a break rate above 0, such as 20, not {rate_limit:g}.")
    return rate_limit


def _no_types(records: Records) -> str:
    if (column := records.account.columns["breaks"].get("mode")) is None:
        return (
            "--modes needs the type of each break, and no column was found to hold it. Name it with --column mode=NAME."
        )
    example = next(iter(records.summary["unread_modes"]), None)
    if example is None:
        return f'--modes needs the type of some breaks, and "{column}" gives none for the breaks that are used.'
    return (
        f'--modes: none of the types in "{column}" is understood. Say what each word or code means, as in '
        f"{flag('value', f'mode:{example}=ring')}. The modes are {', '.join(MODES)}."
    )


def _with_covariates(study: Study, soil: bool, columns: Sequence[str]) -> Study:
    """Each acts on corrosion, unless the study has it already or has no corrosion. Then it acts on the break rate."""
    listed, target = list(study.covariates or []), CORROSION if study.model.corrodes else HAZARD
    if soil and target == HAZARD:
        raise InputError("--soil acts on corrosion, and this study has none. Name the columns with --covariate.")
    for given in columns:
        column, _, kind = (part.strip() for part in given.rpartition("="))
        if kind not in get_args(Kind) or not column:
            column, kind = given.strip(), "category" if re.search(NAMES_A_CATEGORY, words(given)) else ""
        if not column:
            raise InputError("--covariate needs the name of a column.")
        if words(column) not in map(words, [study.by or "", *(one.column for one in listed)]):
            listed.append(
                Covariate.model_validate({"column": column, "acts_on": target, "kind": kind or None, "shared": True})
            )
    return study.model_copy(update={"covariates": listed or None, "soil_columns": soil or study.soil_columns})


def _with_free_terms(study: Study, drift: bool | None, physics_only: bool) -> Study:
    terms = set() if physics_only else set(study.free_terms)
    if drift is not None:
        terms = terms | {"drift"} if drift else terms - {"drift", "trend"}
    in_order = [*FREE_TERMS, *filter(is_outside_term, study.free_terms)]
    return study.model_copy(update={"free_terms": [term for term in in_order if term in terms]})


def _chosen(study: str | PathLike[str] | Study | None, options: ReadOptions, changes: dict[str, str | None]) -> Study:
    material = None if (named := named_material(options)[0]) == ALL else named
    if study is None:
        study = default_template(material or DEFAULT_MATERIAL)
    study = study if isinstance(study, Study) else load_study(study)
    if material and material != material_of(study.material):
        raise InputError(
            f"The study is for {study.material}, but --material is {material}. Set material = "
            f'"{material}" in the study if its walls, strengths and corrosion are meant for that.'
        )
    given = {key: value for key, value in changes.items() if value is not None}
    return with_changes(study, given, f"--{' or --'.join(given)}") if given else study
