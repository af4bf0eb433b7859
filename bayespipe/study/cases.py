"""The published cases in models/cases: which runs to make of which study, and which figures to read from them."""

import tomllib
from typing import Any

from bayespipe.errors import InputError, choices
from bayespipe.study.sections import Section
from bayespipe.support.bundled import MODELS


class Run(Section):
    study: str
    method: str | None = None
    changes: dict[str, Any] = {}  # noqa: RUF012 - pydantic copies it
    """Tables laid over the study."""
    sensitivity: bool = False
    sweeps: dict[str, list[float]] | None = None
    unknown: str | None = None
    """The name of one of the case's, whose fitted value it takes."""


class Published(Section):
    label: str
    run: str
    read: str = "service_life"
    """A dotted path into the result. A curve gives its value at `age`, or else its service life. "unknown" is the
    fitted value of the run's.
    """
    age: float | None = None
    largest: int | None = None
    """For a table by variable: name this many of the largest."""
    over: str | None = None
    """Another run, whose figure this one is divided by."""
    published: float | str | None = None
    reason: str | None = None
    """For any gap. Left out, it is that of the figure before."""


class Unknown(Section):
    """An input that was not published. Its mean is set so that the run of the same name has this service life."""

    variable: str
    service_life: float
    between: list[float]


class Case(Section):
    title: str
    runs: dict[str, Run]
    figures: list[Published]
    unknowns: dict[str, Unknown] = {}  # noqa: RUF012 - pydantic copies it


def load_cases(name: str | None = None) -> dict[str, Case]:
    """All of them, or those whose names start with `name`."""
    paths = {path.stem: path for path in sorted((MODELS / "cases").glob("*.toml"))}
    chosen = [own for own in paths if name is None or f"{own}-".startswith(f"{name}-")]
    if not chosen:
        raise InputError(f'There is no case "{name}". {choices(name or "", paths)}')
    return {own: Case.model_validate(tomllib.loads(paths[own].read_text(encoding="utf-8"))) for own in chosen}
