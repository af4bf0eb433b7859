"""The coming breaks of the pipes in service, a few like pipes at a time, so that memory stays flat."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime.curves import LifetimeLaws
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime_law.cohort import Floats, Indices

# A network so large has narrow posteriors, and its intervals come from the years and the counts, which are replicated.
MOST_DRAWS_BY_PIPES, FEWEST_DRAWS = 100_000_000, 128
BLOCK = 2000


@dataclass(frozen=True)
class Block:
    """Pipes of one class, with the same covariates, step of year laid and age to a quarter year."""

    rows: Indices
    """Their positions in the outlook."""
    pipe_class: int
    age: float
    factor: Floats
    """Draw by 1: that of the covariates and the free terms on the hazard."""
    shape: Floats
    """Draw by pipe. A pipe's size, its unit lengths times its frailty, is gamma distributed given its own breaks."""
    scale: Floats

    def hazard(self, laws: LifetimeLaws, ahead: Floats | Indices) -> Floats:
        """Draw by year: the breaks that a size of 1 expects in an average year that starts so far `ahead`."""
        ends = laws.at(np.array(self.pipe_class), self.age + np.stack([ahead, ahead + 1.0]))
        return (ends[:, 1] - ends[:, 0]) * self.factor

    def mean(self, hazard: Floats) -> Floats:
        """Pipe by year: the breaks to expect."""
        return (self.shape * self.scale).T @ hazard / len(hazard)

    def sizes(self, rng: np.random.Generator) -> Floats:
        return rng.gamma(self.shape, self.scale)


@dataclass(frozen=True)
class Outlook:
    draws: Draws
    pipes: pd.DataFrame
    """The rows of `Exposure.pipes` that are in service."""

    @classmethod
    def of(cls, draws: Draws) -> Self:
        pipes = draws.exposure.pipes.dropna(subset="age_now")
        return cls(draws.thinned(draws_for(len(pipes))), pipes)

    def blocks(self) -> Iterator[Block]:
        draws, exposure = self.draws, self.draws.exposure
        group, units, seen = (self.pipes[name].to_numpy() for name in ("group", "units", "breaks"))
        alike = np.column_stack([exposure.group_powers, exposure.free.group_step])
        pattern = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
        quarters = (4 * self.pipes["age_now"].to_numpy().clip(0)).round()
        kinds = pd.DataFrame({"class": exposure.group_class[group], "pattern": pattern[group], "age": quarters})
        # With a break log alone, the size of each group is known from its breaks and nothing else.
        prior = 1 / draws.frailty_variance if exposure.kind == "inventory" else np.zeros((len(draws.thetas), 1))
        for (pipe_class, _, quarter), members in sorted(kinds.groupby(list(kinds)).indices.items()):
            for rows in np.array_split(members, len(members) // BLOCK + 1):
                scale = units[rows] / (prior + units[rows] * draws.expected_so_far[:, group[rows]])
                factor = draws.factors[:, group[rows[:1]]]
                yield Block(rows, int(pipe_class), quarter / 4, factor, prior + seen[rows], scale)


def draws_for(pipes: int) -> int:
    return max(FEWEST_DRAWS, MOST_DRAWS_BY_PIPES // max(pipes, 1))


def calendar_years(start: float, count: int) -> Indices:
    """The calendar year that holds most of each year from `start`."""
    return int(start + 0.5) + np.arange(count)


def poisson(rates: Floats, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.clip(rates, 0, 1e15))
