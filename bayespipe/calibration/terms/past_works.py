"""A factor on a pipe's break rate from the date of its lining, or of its cathodic protection.

Utilities treat their worst pipes. A pipe's frailty is learnt from its breaks before and after, which allows for any
choice that was made on recorded breaks. A level of their own for the treated pipes would undo that, so they have none.
Only pipes with no recorded time before the work do: for them, the work and the choice cannot be told apart.
"""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values
from bayespipe.physics.tensor import Tensor
from bayespipe.records.clean import Kind
from bayespipe.study.quantities import WORK_VARIABLES
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.works import LINED, PROTECTED, WORKS

NEVER, ALWAYS = np.inf, -np.inf
"""The keys of a pipe that was not treated, and of one that was treated for all the time that it was watched."""


class PastWork(Term):
    """A pipe's key is the decimal year from which the effect counts. It is taken to last.

    Its `variables` are the effect, and the difference of the pipes that were `ALWAYS` treated.
    """

    by_year = True
    done: ClassVar[str]
    """The inventory's column of dates, which is also the word for such a pipe."""

    @classmethod
    def keys_of(cls, pipes: pd.DataFrame) -> np.ndarray:
        """`pipes` has them in a column under the term's name, unless the records date no such work."""
        return pipes[cls.name].to_numpy(float) if cls.name in pipes else np.full(len(pipes), NEVER)

    @classmethod
    def is_carried_by(cls, kind: Kind, pipes: pd.DataFrame) -> bool:
        return kind == "inventory" and bool(cls.variables_for(pipes))

    @classmethod
    def variables_for(cls, pipes: pd.DataFrame) -> list[str]:
        return cls._shown_by(cls.keys_of(pipes))

    @classmethod
    def _shown_by(cls, keys: Floats) -> list[str]:
        shown = np.isfinite(keys).any(), 0 < (keys == ALWAYS).sum() < len(keys)
        return [name for name, is_shown in zip(cls.variables, shown, strict=True) if is_shown]

    @property
    def parameter_names(self) -> list[str]:
        return self._shown_by(self.keys)

    def shares(self, years: Indices) -> Floats:
        """Return the share of each year in which the effect counts, with shape (key, year)."""
        return np.where(self.keys == ALWAYS, 0, (years[:, None] + 1 - self.keys).clip(0, 1)).T

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        (effect, difference), shares = self.variables, self.shares(years)
        logs = pt.zeros(shares.shape)
        if effect in self.parameter_names:
            distinct, cell = np.unique(shares, return_inverse=True)  # a few, so the logarithms cost little
            logs += pt.log(1 - distinct + distinct * values[effect])[cell.reshape(shares.shape)]
        if difference in self.parameter_names:
            logs += pt.log(values[difference]) * (self.keys == ALWAYS).astype(float)[:, None]
        return logs

    def undone(self) -> Self:
        """Return the term as it would be had no pipe been treated while it was watched."""
        return replace(self, keys=np.where(self.keys == ALWAYS, ALWAYS, NEVER))


class Lining(PastWork):
    """A lining that leaves the old pipe to carry the loads, such as cement mortar or epoxy."""

    name, done, variables = WORKS[LINED], LINED, WORK_VARIABLES[WORKS[LINED]]


class Protection(PastWork):
    """Cathodic protection, by anodes or by impressed current."""

    name, done, variables = WORKS[PROTECTED], PROTECTED, WORK_VARIABLES[WORKS[PROTECTED]]
