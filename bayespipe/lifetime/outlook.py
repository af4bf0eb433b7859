"""The break rate over the coming decades, for the network and for the groups of pipe that drive it."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import RATE_METRES
from bayespipe.lifetime.pipes_in_service import PipesInService, calendar_years, side_by_side
from bayespipe.lifetime.year_multipliers import YearMultipliers
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years
from bayespipe.support.outcome import QUANTILES, Outcome

OUTLOOK_YEARS = 50
SIZE_EDGES_MM = (175, 325)  # between small, middling and large mains
MOST_GROUPS = 12
GROUP_KEYS = ["material", "size", "decade"]


class LimitYears(Outcome):
    """The first year in which a rate is over a limit. None is not within the outlook."""

    limit: float
    """In breaks for 100 km and a year."""
    year: int | None
    """By the mean. The other two are by the ends of its 90% interval."""
    earliest: int | None
    latest: int | None


class Rates(Outcome):
    """Breaks for 100 km and a year if no pipe is renewed: in the coming year, and in each after it.

    The 90% interval is that of a year with average weather, before the chance of its count.
    """

    first_year: int
    mean: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def from_breaks(cls, means: Floats, drawn: Floats, metres: float, first_year: int) -> Self:
        """From each year's expected breaks on so many `metres`, and draws of them with shape (draw, year)."""
        low, _, high = np.quantile(drawn, QUANTILES, axis=0)
        mean, low, high = ([float(f"{rate:.5g}") for rate in RATE_METRES / metres * row] for row in (means, low, high))
        return cls(first_year=first_year, mean=mean, low=low, high=high)

    def table(self) -> pd.DataFrame:
        """Return a row for each year."""
        years = self.first_year + np.arange(len(self.mean))
        return pd.DataFrame({"year": years, "rate": self.mean, "rate_low": self.low, "rate_high": self.high})

    def passing(self, limit: float) -> LimitYears:
        """Return when the rate passes a `limit`, in breaks for 100 km and a year."""
        year, earliest, latest = (
            next((self.first_year + ahead for ahead, rate in enumerate(rates) if rate > limit), None)
            for rates in (self.mean, np.maximum(self.high, self.mean), np.minimum(self.low, self.mean))
        )
        return LimitYears(limit=limit, year=year, earliest=earliest, latest=latest)


class PipeGroup(Outcome):
    """The pipes in service of one material, band of size and decade laid."""

    material: str
    diameter_mm: tuple[float, float]
    """The least and the greatest."""
    decade: int
    pipes: int
    length_km: float
    breaks_seen: int
    share: float
    """Of the coming year's breaks."""
    rates: Rates
    passes_limit: LimitYears


class Outlook(Outcome):
    """The break rate of the pipes in service, over `OUTLOOK_YEARS`."""

    length_km: float
    rates: Rates
    passes_limit: LimitYears
    groups: list[PipeGroup]
    """Those that expect the most breaks, in that order."""
    by_material: dict[str, Rates] = Field(default_factory=dict)


def group_keys(pipes: pd.DataFrame) -> pd.DataFrame:
    """Return the `GROUP_KEYS` of pipes that have a material, diameter_mm and installed."""
    size = np.searchsorted(SIZE_EDGES_MM, pipes["diameter_mm"])
    return pipes[["material"]].assign(size=size, decade=pipes["installed"].dt.year // 10 * 10)


def outlook_of(parts: Sequence[Draws], ranked: pd.DataFrame, limit: float, rng: np.random.Generator) -> Outlook | None:
    """Return the outlook of one inventory's fit, or of a network's several. None if no pipe is in service.

    `ranked` has each pipe's expected breaks, and `limit` is in breaks for 100 km and a year.
    """
    if parts[0].exposure.kind != "inventory" or ranked.empty:
        return None
    fits, shared = side_by_side(parts), int(rng.integers(2**63))
    years = calendar_years(decimal_years([parts[0].exposure.end])[0], OUTLOOK_YEARS + 1)
    pipes = pd.concat([fit.pipes for fit in fits], ignore_index=True)
    keys = group_keys(pipes)
    group, (material, names) = keys.groupby(GROUP_KEYS).ngroup().to_numpy(), pd.factorize(pipes["material"])
    expected = pipes["pipe_id"].map(ranked.set_index("pipe_id")["expected_breaks"])
    leading = np.argsort(-np.bincount(group, expected), kind="stable")[:MOST_GROUPS]
    # Each leading group is summed on its own, and so is the rest of each material.
    place = pd.Index(leading).get_indexer(group)
    place, edges = np.where(place < 0, len(leading) + material, place), np.cumsum([len(fit.pipes) for fit in fits])
    means, drawn = (
        np.zeros((place.max() + 1, len(years))),
        np.zeros((place.max() + 1, len(fits[0].draws.thetas), len(years))),
    )
    for fit, places in zip(fits, np.split(place, edges[:-1]), strict=True):
        _add_breaks(fit, places, YearMultipliers.coming(fit.draws, years, rng, shared), means, drawn, rng)

    def rates(rows: np.ndarray) -> Rates:
        places = np.unique(place[rows])
        return Rates.from_breaks(
            means[places].sum(axis=0), drawn[places].sum(axis=0), pipes["length_m"][rows].sum(), years[0]
        )

    def described(at: int) -> PipeGroup:
        members, curve = pipes[place == at], rates(place == at)
        return PipeGroup(
            material=members["material"].iloc[0],
            diameter_mm=(members["diameter_mm"].min(), members["diameter_mm"].max()),
            decade=keys["decade"][members.index[0]],
            pipes=len(members),
            length_km=members["length_m"].sum() / 1000,
            breaks_seen=members["breaks"].sum(),
            share=means[at, 0] / max(means[:, 0].sum(), 1e-300),
            rates=curve,
            passes_limit=curve.passing(limit),
        )

    whole = rates(place >= 0)
    return Outlook(
        length_km=pipes["length_m"].sum() / 1000,
        rates=whole,
        passes_limit=whole.passing(limit),
        groups=sorted(map(described, range(len(leading))), key=lambda one: -one.share),
        by_material={name: rates(material == at) for at, name in enumerate(names) if len(names) > 1},
    )


def _add_breaks(
    fit: PipesInService,
    places: Indices,
    multipliers: YearMultipliers,
    means: Floats,
    drawn: Floats,
    rng: np.random.Generator,
) -> None:
    """Add each pipe's breaks at its place in `means`, as (place, year), and in `drawn`, as (place, draw, year)."""
    ahead = np.arange(means.shape[1])
    for batch in fit.batches():
        hazard, sizes = batch.hazard(fit.draws.curves, ahead), batch.sizes(rng)
        mean, underlying = batch.mean(hazard * multipliers.expected), hazard * multipliers.underlying
        for place in np.unique(places[batch.rows]):
            here = places[batch.rows] == place
            means[place] += mean[here].sum(axis=0)
            drawn[place] += sizes[:, here].sum(axis=1, keepdims=True) * underlying
