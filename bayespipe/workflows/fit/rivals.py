"""Score the fitted model, a Weibull, and any other models that were asked for, on the same records."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.errors import InputError, choices
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES, SYSTEMS
from bayespipe.records.clean import Records
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study, study_from_text, study_text, with_changes
from bayespipe.study.schema import Study
from bayespipe.validation.loo import ModelElpd, PointwiseElpd, compare_elpd
from bayespipe.validation.pointwise import RecordSample, failure_log_likelihood, pointwise
from bayespipe.validation.weibull_process import WeibullProcess

WEIBULL = "Weibull"
_PROCESSES = ("lognormal", "gamma")


def rival_studies(study: Study, names: Sequence[str]) -> dict[str, str]:
    """Each named law, process, limit state or study file, as the text of a whole study."""
    rivals, known = {}, [*CORROSION_LAWS, *_PROCESSES, *LIMIT_STATES, *SYSTEMS]
    for name in map(str, names):
        if name in CORROSION_LAWS or name in _PROCESSES:
            key = "law" if name in CORROSION_LAWS else "process"
            rival = with_changes(study, {"corrosion": {key: name}}, f"--compare {name}")
        elif name in known:
            rival = with_changes(study, {"limit_state": {"name": name}}, f"--compare {name}")
        elif name.lower() == WEIBULL.lower():
            continue  # it is always there
        elif Path(name).is_file():
            rival, name = load_study(name), Path(name).name
        else:
            raise InputError(f'--compare: "{name}" is no file, corrosion law or limit state. {choices(name, known)}')
        if rival.likelihood != "survival" or rival.unit_length_m != study.unit_length_m:
            raise InputError(f"--compare {name}: it needs the survival likelihood, and the same unit_length_m.")
        rivals[name] = study_text(rival)
    return rivals


def covariates_of(study: Study | None, rivals: Mapping[str, str]) -> tuple[str, ...]:
    """The columns that any of these studies names."""
    studies = [*([study] if study else []), *map(study_from_text, rivals.values())]
    return tuple(dict.fromkeys(covariate.column for one_study in studies for covariate in one_study.all_covariates))


def reduce_for_rivals(studies: Mapping[str, str], records: Records) -> dict[str, Exposure]:
    """Each rival study has classes of its own, so the records are reduced for each."""
    exposures = {}
    for name, text in studies.items():
        try:
            exposures[name] = reduce_records(study_from_text(text), records)
        except InputError as error:
            raise InputError(f"--compare {name}: {error}") from None
    return exposures


def compare_models(
    fitted: PointwiseElpd,
    weibull_process: WeibullProcess,
    rows: RecordSample,
    rivals: Mapping[str, Exposure],
    settings: Settings,
    say: Callable[[str], None],
) -> list[ModelElpd]:
    """`fitted` is the fit's own score on these `rows`."""
    models = {
        "This fit": fitted,
        WEIBULL: PointwiseElpd.from_log_likelihood(
            pointwise(weibull_process.draws, rows.positions)[None], weibull_process.converged
        ),
    }
    for name, exposure in rivals.items():
        say(f"Fitting {name}, to compare")
        try:
            posterior = sample_posterior(
                exposure,
                seed=settings.seed,
                draws=settings.draws,
                sampler=settings.sampler,
                say=lambda _: None,
                progress_bar=False,
            )
        except InputError as error:
            raise InputError(f"--compare {name}: {error}") from None
        models[name] = PointwiseElpd.from_log_likelihood(
            failure_log_likelihood(posterior, rows.positions), not posterior.diagnostics.problems
        )
    if not np.isfinite(fitted.elpd).all():
        return []
    return compare_elpd({name: model for name, model in models.items() if np.isfinite(model.elpd).all()}, rows.total)
