"""The published cases in models/cases: which runs to make of which study, and which figures to read from them."""

import tomllib
from typing import Any, Self

from pydantic import model_validator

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
    """One published figure, how to read ours from a run, and what counts as agreement."""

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
    """A number, words with the bounds below, or with `largest` the names of variables."""
    above: float | None = None
    below: float | None = None
    ratio_to: list[str] = []  # noqa: RUF012 - pydantic copies it
    """The labels of other figures of the case. Ours over each of them must lie within the next two bounds."""
    ratio_above: float | None = None
    ratio_below: float | None = None
    fitted: bool = False
    """True where an unknown was fitted to this figure, so that it tests nothing."""
    reason: str | None = None
    """A remark, on any gap. Left out, it is that of the figure before."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounded = self.above is not None or self.below is not None or self.ratio_to
        if isinstance(self.published, str) and not self.largest and not bounded:
            raise ValueError(f'"{self.label}" is published in words, so it needs above, below or ratio_to')
        return self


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
    chosen = [case for case in paths if name is None or f"{case}-".startswith(f"{name}-")]
    if not chosen:
        raise InputError(f'There is no case "{name}". {choices(name or "", paths)}')
    return {case: Case.model_validate(tomllib.loads(paths[case].read_text(encoding="utf-8"))) for case in chosen}
