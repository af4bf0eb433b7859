"""The break rate over the coming decades, for the network and for the groups of pipe that drive it."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import RATE_METRES
from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes
from bayespipe.support.arrays import Floats
from bayespipe.support.ids import positions_in
from bayespipe.support.outcome import QUANTILES, Outcome

OUTLOOK_YEARS = 50
SIZE_EDGES_MM = (175, 325)  # between small, middling and large mains
MOST_GROUPS = 12
GROUP_KEYS = ["material", "size", "decade"]
_DESCRIPTION = {
    "decade": ("decade", "first"),
    "least_mm": ("diameter_mm", "min"),
    "greatest_mm": ("diameter_mm", "max"),
    "pipes": ("pipe_id", "size"),
    "metres": ("length_m", "sum"),
    "breaks_seen": ("breaks", "sum"),
    "expected": ("expected", "sum"),
}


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


def simulate_outlook(
    draws: Draws, ranked: pd.DataFrame, rng: np.random.Generator, shared: int | None = None
) -> xr.Dataset | None:
    """Simulate the breaks of each leading group, and of the rest of each material. None with no listed pipe in service.

    `ranked` has each pipe's expected breaks, and `shared` is as in `predict`. The result has the `means` by part and
    year, their draws in `drawn`, and what describes each part. Those of a network's components add up.
    """
    if draws.exposure.kind != "inventory" or ranked.empty:
        return None
    in_service, ahead = PipesInService.from_draws(draws), np.arange(OUTLOOK_YEARS + 1)
    keys, years = group_keys(in_service.pipes), draws.first_year + ahead
    group = keys.groupby(GROUP_KEYS).ngroup()
    expected = ranked["expected_breaks"].to_numpy()[positions_in(ranked["pipe_id"], in_service.pipes["pipe_id"])]
    leading = np.argsort(-np.bincount(group, expected), kind="stable")[:MOST_GROUPS]
    by_part = in_service.pipes.assign(
        decade=keys["decade"], expected=expected, group=group.where(group.isin(leading), -1)
    ).groupby(["material", "group"])
    parts, part_of = by_part.agg(**_DESCRIPTION).reset_index().rename_axis("part"), by_part.ngroup().to_numpy()
    multipliers = in_service.draws.coming_years(years, rng, shared)
    means, drawn = np.zeros((len(parts), len(years))), np.zeros((len(parts), *multipliers.underlying.shape))
    for batch in in_service.batches():
        hazard, sizes = batch.hazard(ahead), batch.sizes(rng)
        mean, underlying = batch.mean(hazard * multipliers.expected), hazard * multipliers.underlying
        for part in np.unique(part_of[batch.rows]):
            here = part_of[batch.rows] == part
            means[part] += mean[here].sum(axis=0)
            drawn[part] += over_pipes(underlying, sizes, here[:, None])
    described = {name: ("part", np.array(column.tolist())) for name, column in parts.items()}
    breaks = {"means": (("part", "year"), means), "drawn": (("part", "draw", "year"), drawn)}
    return xr.Dataset(described | breaks, {"year": years})


def outlook_of(simulated: Sequence[xr.Dataset], limit: float) -> Outlook:
    """Add up what `simulate_outlook` gave for each component. `limit` is in breaks for 100 km and a year."""
    parts = xr.concat(simulated, "part")
    materials, leading = parts["material"].to_numpy(), np.flatnonzero(parts["group"] >= 0)
    leading = leading[np.argsort(-parts["expected"].to_numpy()[leading], kind="stable")[:MOST_GROUPS]]

    def rates(rows: np.ndarray | list[int] | slice) -> Rates:
        means, drawn, metres = (parts[name].to_numpy()[rows].sum(axis=0) for name in ("means", "drawn", "metres"))
        return Rates.from_breaks(means, drawn, metres, int(parts["year"][0]))

    def described(at: int) -> PipeGroup:
        part, curve = parts.isel(part=at, year=0, draw=0), rates([at])
        return PipeGroup(
            **{name: part[name].item() for name in ("material", "decade", "pipes", "breaks_seen")},
            diameter_mm=(part["least_mm"].item(), part["greatest_mm"].item()),
            length_km=part["metres"].item() / 1000,
            share=part["means"].item() / max(parts["means"][:, 0].sum().item(), 1e-300),
            rates=curve,
            passes_limit=curve.passing(limit),
        )

    whole, names = rates(slice(None)), np.unique(materials).tolist()
    return Outlook(
        length_km=parts["metres"].sum().item() / 1000,
        rates=whole,
        passes_limit=whole.passing(limit),
        groups=sorted(map(described, leading.tolist()), key=lambda one: -one.share),
        by_material={name: rates(materials == name) for name in names if len(names) > 1},
    )
