"""Simulated ductile-iron mains that each corrode in their own way, with digs. No code is shared with the package.

Each 6 m length has one pit, which fails as it goes through the wall. The length is then clamped, and fails no more.
"""

import numpy as np
import pandas as pd

SINCE, UNTIL, AHEAD = 2000, 2024, 15
BETWEEN, WITHIN, ERROR, WALL = 0.38, 0.3, 0.1, 6.5


def law(ages):
    return 0.02 * ages + 2.0 * (1 - np.exp(-ages / 12))


class Town:
    def __init__(self, rng, count=900, dug=90):
        self.laid, lengths = rng.integers(1965, 1996, count), rng.integers(8, 25, count)
        self.ids, self.pipe = np.array([f"M{number}" for number in range(count)]), np.repeat(np.arange(count), lengths)
        self.factor = np.exp(
            BETWEEN * rng.standard_normal(count)[self.pipe] + WITHIN * rng.standard_normal(len(self.pipe))
        )
        self.walls = WALL * np.exp(0.05 * rng.standard_normal(len(self.pipe)))
        ages = np.linspace(0, 400, 4001)
        self.fails = self.laid[self.pipe] + np.interp(self.walls / self.factor, law(ages), ages)
        seen = (self.fails >= SINCE) & (self.fails < UNTIL)
        dates = pd.Timestamp(SINCE, 1, 1) + pd.to_timedelta(((self.fails[seen] - SINCE) * 365.25).astype(int), "D")
        self.breaks = pd.DataFrame({"pipe_id": self.ids[self.pipe[seen]], "date": dates}).drop_duplicates()
        sizes = {"material": "DI", "diameter_mm": 200, "wall_mm": WALL, "length_m": 6 * lengths}
        self.pipes = pd.DataFrame({"pipe_id": self.ids, "installed": [f"{year}-01-01" for year in self.laid], **sizes})
        # One length of each pipe that is sound at the end, taken at random: the first, as they are in no order.
        sound = np.flatnonzero(self.fails >= UNTIL)
        self.spots = rng.permutation(sound[np.unique(self.pipe[sound], return_index=True)[1]])
        spots = self.spots[:dug]
        read = self.depth(spots, 2014) * np.exp(ERROR * rng.standard_normal(dug))
        self.digs = pd.DataFrame(
            {
                "pipe_id": self.ids[self.pipe[spots]],
                "age": 2014 - self.laid[self.pipe[spots]],
                "depth_mm": read.clip(max=6.4),
            }
        )

    def depth(self, lengths, year):
        return self.factor[lengths] * law(year - self.laid[self.pipe[lengths]])

    def depths_now(self, count):
        """Of the dug lengths, and then of one length of each of some other pipes."""
        return pd.Series(self.depth(self.spots[:count], UNTIL), self.ids[self.pipe[self.spots[:count]]])

    def dug_now(self, rng):
        """What a dig on each pipe would read, as the records end."""
        read = self.depth(self.spots, UNTIL) * np.exp(ERROR * rng.standard_normal(len(self.spots)))
        pipe = self.pipe[self.spots]
        return pd.DataFrame({"pipe_id": self.ids[pipe], "age": UNTIL - self.laid[pipe], "depth_mm": read.clip(max=6.4)})

    @property
    def coming_breaks(self):
        coming = (self.fails >= UNTIL) & (self.fails < UNTIL + AHEAD)
        return pd.Series(np.bincount(self.pipe[coming], minlength=len(self.ids)), self.ids)
