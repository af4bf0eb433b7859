"""The coming breaks of the pipes in service, a few like pipes at a time, so that memory stays flat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.support.arrays import Floats, Indices

# A network so large has narrow posteriors, and its intervals come from the years and the counts, which are replicated.
MOST_DRAWS_BY_PIPES, FEWEST_DRAWS = 100_000_000, 128
BATCH_SIZE = 2000


@dataclass(frozen=True)
class PipeBatch:
    """Pipes of one class, with the same key in each term and the same age to a quarter year."""

    rows: Indices
    """Their positions in `PipesInService.pipes`."""
    pipe_class: int
    age: float
    draws: Draws
    group: int
    """That of one of them, whose terms are those of all."""
    shape: Floats
    """A pipe's size is its unit lengths times its frailty. Given its own breaks, that has a gamma distribution.

    This is its shape parameter and `scale` its scale, each as an array (draw, pipe).
    """
    scale: Floats
    breaks: int | None = None
    """How many each has had, up to 2, where the pipes are known to have stayed for some time after the records."""

    def hazard(
        self, ahead: Floats | Indices, *, calendar: Indices | None = None, curves: HazardCurves | None = None
    ) -> Floats:
        """Return the breaks that a size of 1 expects in average years that start `ahead` years on, as (draw, year).

        `calendar` names those years, where they are not whole ones from the end of the records. Other `curves` may
        take the place of the fitted ones.
        """
        ends = (curves or self.draws.curves).at(np.array(self.pipe_class), self.age + np.stack([ahead, ahead + 1.0]))
        years = self.draws.first_year + ahead.astype(np.intp) if calendar is None else calendar
        factors = self.draws.factors.at(years, groups=slice(self.group, self.group + 1))[:, 0]
        if self.breaks is not None and self.draws.survival:
            factors = factors * self.draws.survival.ahead(self.breaks, years)
        return (ends[:, 1] - ends[:, 0]) * factors

    def mean(self, hazard: Floats) -> Floats:
        """Return the breaks to expect under that `hazard`, with shape (pipe, year)."""
        return (self.shape * self.scale).T @ hazard / len(hazard)

    def sizes(self, rng: np.random.Generator) -> Floats:
        """Draw the sizes, with shape (draw, pipe)."""
        return rng.gamma(self.shape, self.scale)


@dataclass(frozen=True)
class PipesInService:
    """The pipes that a forecast is made for, with the draws to make it from."""

    draws: Draws
    pipes: pd.DataFrame
    """The rows of `Exposure.pipes` that are in service."""

    @classmethod
    def from_draws(cls, draws: Draws) -> Self:
        """A very large network keeps fewer of the draws."""
        pipes = draws.exposure.pipes.dropna(subset="age_now")
        return cls(draws.thinned(draws_to_use(len(pipes))), pipes)

    def batches(self) -> Iterator[PipeBatch]:
        """Yield every pipe once, in batches that share a hazard."""
        draws, exposure = self.draws, self.draws.exposure
        group, unit_lengths, seen = (self.pipes[name].to_numpy() for name in ("group", "unit_lengths", "breaks"))
        alike = np.column_stack([exposure.group_class, *(term.key_of_group for term in exposure.pipe_terms)])
        pattern = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
        quarters = (4 * self.pipes["age_now"].to_numpy().clip(0)).round()
        kinds = pd.DataFrame({"class": exposure.group_class[group], "pattern": pattern[group]})
        stayed_on = exposure.removals is not None and exposure.removals.timeline.runs_on
        kinds = kinds.assign(cohort=exposure.pipe_cohorts[self.pipes.index].codes)
        kinds = kinds.assign(breaks=seen.clip(max=2) * stayed_on, age=quarters)
        # With a break log alone, the size of each group is known from its breaks and nothing else.
        prior = 1 / draws.frailty_variance if exposure.kind == "inventory" else np.zeros((len(draws.thetas), 1))
        for (pipe_class, *_, so_far, quarter), members in sorted(kinds.groupby(list(kinds)).indices.items()):
            for rows in np.array_split(members, len(members) // BATCH_SIZE + 1):
                scale = unit_lengths[rows] / (prior + unit_lengths[rows] * draws.expected_so_far[:, group[rows]])
                shape, breaks = prior + seen[rows], int(so_far) if stayed_on else None
                yield PipeBatch(rows, int(pipe_class), quarter / 4, draws, group[rows[0]], shape, scale, breaks)


def side_by_side(parts: Sequence[Draws]) -> list[PipesInService]:
    """Return the pipes of several fits, each with as many draws, so that their simulations can be added up."""
    pipes = sum(int(draws.exposure.pipes["age_now"].count()) for draws in parts)
    count = min(draws_to_use(pipes), *(len(draws.thetas) for draws in parts))
    return [PipesInService.from_draws(draws.thinned(count)) for draws in parts]


def draws_to_use(pipes: int) -> int:
    """Return how many draws a network of so many pipes is forecast from."""
    return max(FEWEST_DRAWS, MOST_DRAWS_BY_PIPES // max(pipes, 1))


def poisson(rates: Floats, rng: np.random.Generator) -> np.ndarray:
    """Draw counts, with the rates held within the range that NumPy accepts."""
    return rng.poisson(np.clip(rates, 0, 1e15))
