"""Score the fitted model, a Weibull, and any other models that were asked for, on the same records."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from bayespipe.calibration.reduction.exposure import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.errors import InputError, choices
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES, SYSTEMS
from bayespipe.records.clean import Records
from bayespipe.results.summary import Settings
from bayespipe.study.files import load_study, study_from_text, study_text, with_changes
from bayespipe.study.schema import Study
from bayespipe.validation.loo import LeftOut, ModelScore, scores_of
from bayespipe.validation.pointwise import Rows, failure_log_likelihood, pointwise
from bayespipe.validation.weibull_process import Baseline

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
    return tuple(dict.fromkeys(covariate.column for own in studies for covariate in own.all_covariates))


def compare_models(
    fitted: LeftOut, baseline: Baseline, rows: Rows, records: Records, settings: Settings, say: Callable[[str], None]
) -> list[ModelScore]:
    """`fitted` is the fit's own score on these `rows`."""
    models = {"This fit": fitted, WEIBULL: LeftOut.of(pointwise(baseline.draws, rows.at)[None], baseline.converged)}
    for name, text in settings.compare.items():
        say(f"Fitting {name}, to compare")
        try:
            posterior = sample_posterior(
                reduce_records(study_from_text(text), records),
                seed=settings.seed,
                draws=settings.draws,
                sampler=settings.sampler,
                say=lambda _: None,
                progress_bar=False,
            )
        except InputError as error:
            raise InputError(f"--compare {name}: {error}") from None
        models[name] = LeftOut.of(failure_log_likelihood(posterior, rows.at), not posterior.diagnostics.problems)
    if not np.isfinite(fitted.elpd).all():
        return []
    return scores_of({name: own for name, own in models.items() if np.isfinite(own.elpd).all()}, rows.total)
