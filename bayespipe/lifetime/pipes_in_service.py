"""The coming breaks of the pipes in service, a few like pipes at a time, so that memory stays flat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.own_readings import OwnReadings
from bayespipe.support.arrays import Floats, Indices, distinct_rows
from bayespipe.support.threads import in_threads

# A network so large has narrow posteriors, and its intervals come from the years and the counts, which are replicated.
MOST_DRAWS_BY_PIPES, FEWEST_DRAWS = 100_000_000, 128
MOST_DRAWS_BY_GROUPS = 10_000_000
GAMMAS_AT_A_TIME = 30_000  # each part has its own generator, so the number of threads changes nothing
BATCH_SIZE, OWN_BATCH_SIZE = 2000, 32  # the second is for pipes that each have a hazard of their own


@dataclass(frozen=True)
class PipeBatch:
    """Pipes of one class, with the same age to a quarter year, and the same key in each term that changes by year."""

    rows: Indices
    """Their positions in `PipesInService.pipes`."""
    groups: Indices
    age: float
    draws: Draws
    shape: Floats
    """A pipe's size is its unit lengths, its frailty and its steady terms. Given its breaks, it is gamma distributed.

    This is its shape parameter and `scale` its scale, each as an array (draw, pipe).
    """
    scale: Floats
    breaks: int | None = None
    """How many each has had, up to 2, where the pipes are known to have stayed for some time after the records."""
    own: OwnReadings | None = None
    """There if these pipes have samples of their own."""

    @property
    def profiles(self) -> Indices:
        """Each pipe's row of `Draws.pipe_curves`."""
        return self.draws.group_rows[self.groups]

    def hazard(self, ahead: Floats | Indices, *, calendar: Indices | None = None) -> Floats:
        """Return the breaks that a size of 1 expects in average years that start `ahead` years on.

        The shape is (pipe, draw, year), and pipes that are all alike share one row. `calendar` names those years, where
        they are not whole ones from the end of the records.
        """
        years = self.draws.first_year + ahead.astype(np.intp) if calendar is None else calendar
        factors = self.draws.factors.changing(years, self.groups[0])
        if self.breaks is not None and self.draws.survival:
            factors = factors * self.draws.survival.ahead(self.breaks, years)
        hazard = self.draws.pipe_curves.yearly(self.profiles, self.age + ahead.astype(float)) * factors
        return hazard + self._of_inspected(ahead) if self.own else hazard

    def _of_inspected(self, ahead: Floats | Indices) -> Floats:
        """The part of the `hazard` that is of the inspected lengths."""
        assert self.own is not None
        return self.own.yearly_failures(ahead)[:, None] / (self.shape * self.scale).T[..., None].clip(1e-300)

    def chance(self, hazard: Floats, ahead: Floats | Indices, multipliers: Floats) -> Floats:
        """Return each pipe's chance of any break, under its `hazard` for those years and their drawn `multipliers`."""
        rest = (hazard - self._of_inspected(ahead)).clip(0) if self.own else hazard
        chance = -np.expm1(-self.shape * np.log1p(self.scale * (rest * multipliers).sum(axis=-1).T)).mean(axis=0)
        return chance + (1 - chance) * self.own.chance_by(ahead[-1] + 1.0) if self.own else chance

    def mean(self, hazard: Floats) -> Floats:
        """Return the breaks to expect under that `hazard`, with shape (pipe, year)."""
        sizes = (self.shape * self.scale).T / hazard.shape[1]
        return sizes @ hazard[0] if len(hazard) == 1 else (sizes[:, None] @ hazard)[:, 0]

    def sizes(self, rng: np.random.Generator) -> Floats:
        """Draw the sizes, with shape (draw, pipe)."""
        if (count := self.scale.size // GAMMAS_AT_A_TIME) < 2:
            return rng.gamma(self.shape, self.scale)
        parts = zip(
            rng.spawn(count),
            *(np.array_split(own, count) for own in np.broadcast_arrays(self.shape, self.scale)),
            strict=True,
        )
        return np.concatenate(in_threads(lambda part: part[0].gamma(*part[1:]), parts))


def over_pipes(hazard: Floats, sizes: Floats, weights: np.ndarray | None = None) -> Floats:
    """Return the sum of a batch's `hazard` times its `sizes`, with shape (draw, year).

    Any `weights` have shape (pipe, year or 1), and their further axes come first in the result.
    """
    weights = np.ones((sizes.shape[1], 1)) if weights is None else weights.astype(float)
    if len(hazard) == 1:
        return sizes @ weights * hazard[0]
    return np.einsum("pdy,...py->...dy", hazard * sizes.T[..., None], weights)


def over_years(hazard: Floats, weights: Floats) -> Floats:
    """Return the sum of a batch's `hazard` times `weights` with shape (pipe or 1, year), as (draw, pipe or 1)."""
    return hazard[0] @ weights.T if len(hazard) == 1 else (hazard @ weights[..., None])[..., 0].T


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
        keys = [term.key_of_group for term in exposure.pipe_terms if term.by_year]
        # A length that fails only once has no size, so a batch of those is of one group.
        alike = (
            np.column_stack([exposure.group_class, *keys]) if exposure.end else np.arange(len(exposure.age))[:, None]
        )
        pattern, most = distinct_rows(alike)[1], OWN_BATCH_SIZE if draws.profile_curves else BATCH_SIZE
        quarters = (4 * self.pipes["age_now"].to_numpy().clip(0)).round()
        kinds = pd.DataFrame({"pattern": pattern[group]})
        stayed_on = exposure.removals is not None and exposure.removals.timeline.runs_on
        kinds = kinds.assign(cohort=exposure.pipe_cohorts[self.pipes.index].codes)
        sampled = draws.own.ids.get_indexer(self.pipes["pipe_id"]) if draws.own else np.full(len(group), -1)
        kinds = kinds.assign(has_own=sampled >= 0, breaks=seen.clip(max=2) * stayed_on, age=quarters)
        # With a break log alone, the size of each group is known from its breaks and nothing else.
        prior = 1 / draws.frailty_variance if exposure.kind == "inventory" else np.zeros((len(draws.thetas), 1))
        for (*_, has_own, so_far, quarter), members in sorted(kinds.groupby(list(kinds)).indices.items()):
            for rows in np.array_split(members, len(members) // (OWN_BATCH_SIZE if has_own else most) + 1):
                own = draws.own.of(sampled[rows]) if draws.own and has_own else None
                shape, rate, rest = own.frailty(draws.frailty_variance) if own else (prior, prior, 1.0)
                scale = unit_lengths[rows] / (rate + unit_lengths[rows] * draws.expected_so_far[:, group[rows]])
                scale, breaks = scale * draws.factors.steady[:, group[rows]] * rest, int(so_far) if stayed_on else None
                yield PipeBatch(rows, group[rows], quarter / 4, draws, shape + seen[rows], scale, breaks, own)


def side_by_side(parts: Sequence[Draws]) -> list[PipesInService]:
    """Return the pipes of several fits, each with as many draws, so that their simulations can be added up."""
    pipes = sum(int(draws.exposure.pipes["age_now"].count()) for draws in parts)
    groups = max(len(draws.exposure.age) for draws in parts)
    count = min(draws_to_use(pipes, groups), *(len(draws.thetas) for draws in parts))
    return [PipesInService.from_draws(draws.thinned(count)) for draws in parts]


def draws_to_use(pipes: int, groups: int = 1) -> int:
    """Return how many draws a network of so many pipes, in so many groups, is forecast from."""
    return max(FEWEST_DRAWS, min(MOST_DRAWS_BY_PIPES // max(pipes, 1), MOST_DRAWS_BY_GROUPS // max(groups, 1)))


def poisson(rates: Floats, rng: np.random.Generator) -> np.ndarray:
    """Draw counts, with the rates held within the range that NumPy accepts."""
    return rng.poisson(np.clip(rates, 0, 1e15))
