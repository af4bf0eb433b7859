"""A factor on a pipe's break rate from the date of its lining, or of its cathodic protection.

Utilities treat their worst pipes. A pipe's frailty is learnt from its breaks before and after, which allows for any
choice that was made on recorded breaks. A level of their own for the treated pipes would undo that, so they have none.
Only pipes with no recorded time before the work do: for them, the work and the choice cannot be told apart.

Pipes may also be chosen for a fault that the log does not show. Their breaks after the work then follow their own
earlier breaks less than the frailty would have it, and that shows how far the choice was of this kind.
"""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayespipe.calibration.terms.term import Term, Values
from bayespipe.physics.tensor import Tensor
from bayespipe.records.clean import Kind
from bayespipe.study.parameters import Parameter, prior_with_log_sd
from bayespipe.study.quantities import WORK_VARIABLES
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.works import LINED, PROTECTED, WORKS

NEVER, ALWAYS = np.inf, -np.inf
"""The keys of a pipe that was not treated, and of one that was treated for all the time that it was watched."""
EXCESS_STEP, KEYS_A_STEP = 0.3, 10_000
# Assumed, each with its median and log-deviation. A choice is as a rule not hidden, but may be wholly so. A sharp one
# takes pipes that are all much alike, whose own breaks then say little. The excess is only a rough estimate.
HIDDEN_CHOICE = {
    "odds": ("Odds that {} was for hidden faults", 0.3, 2.5),
    "sharpness": ("Sharpness of that choice for {}, as odds", 2.0, 1.0),
    "excess": ("Correction to the excess of the pipes so chosen for {}", 1.0, 0.15),
}


def work_keys(starts: Floats, log_excess: Floats) -> Floats:
    """Return one number for each pipe's start, in decimal years, and its excess under a hidden choice."""
    return starts + KEYS_A_STEP * np.round(log_excess / EXCESS_STEP)


class PastWork(Term):
    """A pipe's key, from `work_keys`, holds the decimal year from which the effect counts. It is taken to last.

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
    def shown(self) -> list[str]:
        """Those of its `variables` that these pipes show."""
        return self._shown_by(self.keys)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(f"{self.name}_hidden_{key}", label.format(self.name), median, prior_with_log_sd(width), "effect")
            for key, (label, median, width) in HIDDEN_CHOICE.items()
            if self._excess_steps.any()
        )

    @property
    def parameter_names(self) -> list[str]:
        return [*self.shown, *(parameter.name for parameter in self.parameters)]

    @property
    def _excess_steps(self) -> Floats:
        return np.floor(np.nan_to_num(self.keys, posinf=0, neginf=0) / KEYS_A_STEP)

    def shares(self, years: Indices) -> Floats:
        """Return the share of each year in which the effect counts, with shape (key, year)."""
        starts = self.keys - KEYS_A_STEP * self._excess_steps
        return np.where(self.keys == ALWAYS, 0, (years[:, None] + 1 - starts).clip(0, 1)).T

    def log_factor(self, values: Values, years: Indices) -> Tensor:
        (effect, difference), shares = self.variables, self.shares(years)
        logs = pt.zeros(shares.shape)
        if effect in self.shown:
            pairs = np.stack([shares.ravel(), self._excess_steps.repeat(len(years))])
            (share, steps), cell = np.unique(pairs, axis=1, return_inverse=True)  # a few, so the logarithms cost little
            factor = values[effect]
            if self.parameters:
                factor = factor * pt.exp(self._log_hidden(values, EXCESS_STEP * steps))
            logs += pt.log(1 - share + share * factor)[cell.reshape(shares.shape)]
        if difference in self.shown:
            logs += pt.log(values[difference]) * (self.keys == ALWAYS).astype(float)[:, None]
        return logs

    def _log_hidden(self, values: Values, log_excess: Floats) -> Tensor:
        """A hidden choice brings the treated pipes' mean excess, and as far as it is sharp each one's own."""
        (odds, sharpness, correction), logs = (
            (values[own.name] for own in self.parameters),
            EXCESS_STEP * self._excess_steps,
        )
        mean = np.average(logs, weights=self.exposure.sum(axis=1) * np.exp(-logs) * np.isfinite(self.keys))
        return odds / (1 + odds) * (mean + pt.log(correction) + sharpness / (1 + sharpness) * (log_excess - mean))

    def undone(self) -> Self:
        """Return the term as it would be had no pipe been treated while it was watched."""
        return replace(self, keys=np.where(self.keys == ALWAYS, ALWAYS, NEVER))


class Lining(PastWork):
    """A lining that leaves the old pipe to carry the loads, such as cement mortar or epoxy."""

    name, done, variables = WORKS[LINED], LINED, WORK_VARIABLES[WORKS[LINED]]


class Protection(PastWork):
    """Cathodic protection, by anodes or by impressed current."""

    name, done, variables = WORKS[PROTECTED], PROTECTED, WORK_VARIABLES[WORKS[PROTECTED]]
