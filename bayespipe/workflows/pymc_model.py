"""The PyMC model of a study and its records, for an analyst to extend, and the curves that follow from it."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bayespipe.calibration.model.additions import Extension
from bayespipe.calibration.model.pymc_form import PipeModel
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import Initialisation
from bayespipe.errors import InputError
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.free_effects import fitted_curves
from bayespipe.records.clean import Records
from bayespipe.records.values.materials import material_of
from bayespipe.results.fit import Fit, own_draws
from bayespipe.study.files import load_study
from bayespipe.study.schema import Study
from bayespipe.study.templates import default_template

WIDENING = 2.0  # more evidence may move the posterior


def build_model(records: Records, study: str | PathLike[str] | Study | None = None) -> pm.Model:
    """The model that `fit` samples, for all of PyMC to use.

    Each parameter is in it by name, as ``model["pressure"]``, beside ``hazard``, ``year_effect`` and
    ``year_laid_effect``. The records are observed variables. The integral over the scatter is tuned to their posterior,
    so it holds for added evidence that narrows that, and only roughly for values far from it.

    Parameters
    ----------
    records
        From `check`.
    study
        A file, a template's name or a `Study`, for the records' material. By default, that material's template.

    Returns
    -------
    pymc.Model
        With its data in it, ready for ``pm.sample``. Add evidence or variables to it, and `fit` takes it as its
        `model`.
    """
    study = study if isinstance(study, Study) else load_study(study or default_template(records.material))
    if material_of(study.material) != material_of(records.material):
        raise InputError(
            f"The study is for {study.material}, but the records were read as {records.material}. Read them with "
            f'ReadOptions(material="{study.material}"), or give a study for {records.material}.'
        )
    start, integral = Initialisation.from_exposure(reduce_records(study, records)).settled()
    grid = start.model.baseline.grid(start.tuning_z_scores(WIDENING), integral.tolerance_scale)
    model = start.model.in_pymc(grid, start.posterior_modes[0])
    model.built_from = records, study
    return model


def handed_back(model: object) -> tuple[Records, Study, Extension]:
    """Return what a model of `build_model` was built from, and what has been added to it since."""
    if not isinstance(model, PipeModel):
        raise InputError(
            "fit takes the model that build_model returned, with anything added to it. A copy, such as that of pm.do, "
            "may have changed what the forecast relies on. To fix a parameter or change its prior, use the study."
        )
    return *model.built_from, model.extension()


def lifetime_curves(fit: Fit, trace: Any) -> pd.DataFrame:
    """A fit's `curves`, from draws of your own.

    Parameters
    ----------
    fit
        Of the same records and study as the model that was sampled.
    trace
        What ``pm.sample`` returned for `build_model`'s model, with whatever you added to it.

    Returns
    -------
    pandas.DataFrame
        As curves.csv: for each class and age, the failure probability, the hazard for a year, and the mean remaining
        life in years, each with its 90% interval.
    """
    exposure = reduce_records(fit.study, fit.records)
    draws = Draws.from_dataset(exposure, own_draws(fit, trace), 1)
    return fitted_curves(draws, np.random.default_rng(fit.summary.settings.seed)).table()
