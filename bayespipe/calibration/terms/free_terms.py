"""The terms that a study lists as its `free_terms`: those that are built in, and those from outside the package.

A study holds no code. It lists an outside term as "python:NAME", so a stored fit opens without the class, and can be
computed with again once `with_term` has been given it.
"""

from os import PathLike

from bayespipe.calibration.terms.diameter import Diameter
from bayespipe.calibration.terms.drift import Drift
from bayespipe.calibration.terms.level import Level
from bayespipe.calibration.terms.past_works import Lining, Protection
from bayespipe.calibration.terms.pressure import Pressure
from bayespipe.calibration.terms.term import Term
from bayespipe.calibration.terms.trend import Trend
from bayespipe.calibration.terms.year_laid import YearLaid
from bayespipe.errors import InputError
from bayespipe.physics.own_formulas import REGISTERED
from bayespipe.study.files import load_study
from bayespipe.study.quantities import OUTSIDE_TERM, is_outside_term
from bayespipe.study.schema import Study

BUILT_IN: dict[str, type[Term]] = {
    term.name: term for term in (Level, Diameter, YearLaid, Drift, Trend, Lining, Protection, Pressure)
}


def with_term(study: str | PathLike[str] | Study, term: type[Term]) -> Study:
    """Return the study with one more free term, and make its class known to this process and its workers."""
    study, reference = study if isinstance(study, Study) else load_study(study), OUTSIDE_TERM + term.name
    if term.name in BUILT_IN or not is_outside_term(reference):
        raise InputError(f'A term needs a name of its own, of letters, digits and underscores, and not "{term.name}".')
    REGISTERED[reference] = term
    return study.model_copy(update={"free_terms": list(dict.fromkeys([*study.free_terms, reference]))})


def outside_terms(study: Study) -> list[type[Term]]:
    """Return the classes of the study's terms that are not built in."""
    terms = []
    for reference in filter(is_outside_term, dict.fromkeys(study.free_terms)):
        if not isinstance(term := REGISTERED.get(reference), type):
            raise InputError(
                f"This study has the term {reference}, and no code is stored with it. In Python, pass its class to "
                "bayespipe.calibration.terms.free_terms.with_term first."
            )
        terms.append(term)
    return terms


def listed_terms(study: Study) -> list[type[Term]]:
    """Return the classes of all its free terms. The trend is a part of the drift, and has no effect without it."""
    names = set(study.free_terms) - ({Trend.name} if Drift.name not in study.free_terms else set())
    return [*(term for name, term in BUILT_IN.items() if name in names), *outside_terms(study)]
