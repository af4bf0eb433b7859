"""Score the fitted model, a Weibull, and any other models that were asked for, on the same records."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.calibration.terms.free_terms import outside_terms
from bayespipe.errors import InputError, choices
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES, SYSTEMS
from bayespipe.records.clean import Records
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study, study_from_text, study_text, with_changes
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution, plain_kind
from bayespipe.support.faults import attempted
from bayespipe.validation.loo import ModelElpd, PointwiseElpd, compare_elpd
from bayespipe.validation.pointwise import RecordSample, failure_log_likelihood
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
            twins = {other for other in map(str, names) if Path(other).name == Path(name).name}
            rival, name = load_study(name), name if len(twins) > 1 else Path(name).name
        else:
            raise InputError(f'--compare: "{name}" is no file, corrosion law or limit state. {choices(name, known)}')
        if rival.likelihood != "survival" or rival.unit_length_m != study.unit_length_m:
            raise InputError(f"--compare {name}: it needs the survival likelihood, and the same unit_length_m.")
        rivals[name] = study_text(rival)
    return rivals


def covariates_of(study: Study | None, rivals: Mapping[str, str]) -> tuple[str, ...]:
    """The columns that any of these studies names."""
    studies = [*([study] if study else []), *map(study_from_text, rivals.values())]
    columns = [covariate.column for one in studies for covariate in one.all_covariates]
    columns += [column for one in studies for term in outside_terms(one) for column in term.columns]
    return tuple(dict.fromkeys(columns))


def reduce_for_rivals(
    studies: Mapping[str, str], fitted: Study, records: Records, cautions: list[Caution]
) -> dict[str, Exposure]:
    """Each rival study has classes of its own, so the records are reduced for each.

    Each takes the gone pipes as the `fitted` study does, or their scores would be of different things.
    """
    alike = {"gone_pipes": fitted.gone_pipes}
    rivals = {name: study_from_text(text).model_copy(update=alike) for name, text in studies.items()}
    exposures = {
        name: attempted(f"the comparison with {name}", partial(reduce_records, study, records), cautions)
        for name, study in rivals.items()
    }
    return {name: exposure for name, exposure in exposures.items() if exposure}


def compare_models(
    fitted: PointwiseElpd,
    weibull_process: WeibullProcess | None,
    rows: RecordSample,
    rivals: Mapping[str, Exposure],
    settings: Settings,
    say: Callable[[str], None],
    cautions: list[Caution],
) -> list[ModelElpd]:
    """`fitted` is the fit's own score on these `rows`. A model that cannot be scored adds to `cautions`."""
    models = {"This fit": fitted}
    if weibull_process:
        by_record = failure_log_likelihood(weibull_process.posterior, rows.positions)
        models[WEIBULL] = PointwiseElpd.from_log_likelihood(by_record, weibull_process.converged)
    for name, exposure in rivals.items():
        say(f"Fitting {name}, to compare")
        if score := attempted(f"the comparison with {name}", partial(_score, exposure, rows, settings), cautions):
            models[name] = score
    finite = {name: model for name, model in models.items() if np.isfinite(model.elpd).all()}
    cautions += [
        plain_kind("unscored-model").caution(
            f"{name} has no place in the comparison of models, because it gives some record no "
            "chance or no finite score.",
        )
        for name in models
        if name not in finite
    ]
    return compare_elpd(finite, rows.total) if "This fit" in finite else []


def _score(exposure: Exposure, rows: RecordSample, settings: Settings) -> PointwiseElpd:
    posterior = sample_posterior(exposure, **settings.sampling)
    by_record = failure_log_likelihood(posterior, rows.positions)
    return PointwiseElpd.from_log_likelihood(by_record, not posterior.diagnostics.problems)
