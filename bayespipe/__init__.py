"""Bayesian updating of physical models of corroding buried pipes.

The names here and in `bayespipe.physics` are the public API. They load on first use, because PyMC takes
seconds to import and reading records does not need it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayespipe.support import caches as _caches

if TYPE_CHECKING:
    from bayespipe.calibration.sampling.cascaded import CascadedMetropolis
    from bayespipe.errors import InputError
    from bayespipe.records.clean import Records
    from bayespipe.records.options import ReadOptions
    from bayespipe.results.assessment import Assessment
    from bayespipe.results.backtest import Backtest
    from bayespipe.results.conditions import PipeConditions
    from bayespipe.results.fit import Fit
    from bayespipe.results.folder import load_fit
    from bayespipe.results.plan import Plan
    from bayespipe.results.reproduction import Reproduction
    from bayespipe.results.survey import Survey
    from bayespipe.results.whatif import WhatIf
    from bayespipe.study.files import load_study
    from bayespipe.study.schema import Study
    from bayespipe.workflows.assess.run import assess
    from bayespipe.workflows.backtest import backtest
    from bayespipe.workflows.check import check
    from bayespipe.workflows.demo import demo
    from bayespipe.workflows.fit.each import fit_each
    from bayespipe.workflows.fit.run import fit
    from bayespipe.workflows.init import init_study
    from bayespipe.workflows.own_formulas import register_formula, with_formulas
    from bayespipe.workflows.plan.run import plan
    from bayespipe.workflows.pymc_model import build_model, lifetime_curves
    from bayespipe.workflows.reliability.run import assess_reliability
    from bayespipe.workflows.report import write_report
    from bayespipe.workflows.reproduce import reproduce
    from bayespipe.workflows.simulate import SimulatedRecords, simulate
    from bayespipe.workflows.survey.run import survey
    from bayespipe.workflows.update import update
    from bayespipe.workflows.whatif import whatif

__version__ = "0.1.0"
__all__ = [
    "Assessment",
    "Backtest",
    "CascadedMetropolis",
    "Fit",
    "InputError",
    "PipeConditions",
    "Plan",
    "ReadOptions",
    "Records",
    "Reproduction",
    "SimulatedRecords",
    "Study",
    "Survey",
    "WhatIf",
    "assess",
    "assess_reliability",
    "backtest",
    "build_model",
    "check",
    "demo",
    "fit",
    "fit_each",
    "init_study",
    "lifetime_curves",
    "load_fit",
    "load_study",
    "plan",
    "register_formula",
    "reproduce",
    "simulate",
    "survey",
    "update",
    "whatif",
    "with_formulas",
    "write_report",
]
_HOMES = {
    "calibration.sampling.cascaded": ["CascadedMetropolis"],
    "errors": ["InputError"],
    "records.clean": ["Records"],
    "records.options": ["ReadOptions"],
    "results.assessment": ["Assessment"],
    "results.backtest": ["Backtest"],
    "results.conditions": ["PipeConditions"],
    "results.fit": ["Fit"],
    "results.folder": ["load_fit"],
    "results.plan": ["Plan"],
    "results.reproduction": ["Reproduction"],
    "results.survey": ["Survey"],
    "results.whatif": ["WhatIf"],
    "study.files": ["load_study"],
    "study.schema": ["Study"],
    "workflows.assess.run": ["assess"],
    "workflows.backtest": ["backtest"],
    "workflows.check": ["check"],
    "workflows.demo": ["demo"],
    "workflows.fit.each": ["fit_each"],
    "workflows.fit.run": ["fit"],
    "workflows.init": ["init_study"],
    "workflows.own_formulas": ["register_formula", "with_formulas"],
    "workflows.plan.run": ["plan"],
    "workflows.pymc_model": ["build_model", "lifetime_curves"],
    "workflows.reliability.run": ["assess_reliability"],
    "workflows.report": ["write_report"],
    "workflows.reproduce": ["reproduce"],
    "workflows.simulate": ["SimulatedRecords", "simulate"],
    "workflows.survey.run": ["survey"],
    "workflows.update": ["update"],
    "workflows.whatif": ["whatif"],
}
_caches.use_writable_caches()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
