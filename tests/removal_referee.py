"""Simulated networks that lose pipes, in plain NumPy. It imports nothing from bayespipe.

Each rule is a utility's way of choosing what to remove. None of them is written as the model's is.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR, FRAILTY_COV, WEATHER_SD = 1995, 1.0, 0.15


def never(rng, so_far, this_year, km):
    return np.zeros(len(km), bool)


def at_the_third_break(rng, so_far, this_year, km):
    return so_far >= 3


def after_each_break(rng, so_far, this_year, km):
    """15% of the time."""
    return rng.binomial(this_year, 0.15) > 0


def each_year_by_its_breaks(rng, so_far, this_year, km):
    """3% for each past break, and 0.5% at random."""
    return rng.random(len(km)) < 0.03 * so_far + 0.005


def the_worst_each_year(rng, so_far, this_year, km):
    """The 12 of 3,000 with the most breaks for a km."""
    return np.isin(np.arange(len(km)), np.argsort(-so_far / km, kind="stable")[: len(km) // 250]) & (so_far > 0)


RULES = (never, at_the_third_break, after_each_break, each_year_by_its_breaks, the_worst_each_year)


class Network(NamedTuple):
    """The survivors, the whole log, and the survivors' next five years if no more are removed."""

    pipes: pd.DataFrame
    breaks: pd.DataFrame
    expected: float
    """Given each pipe's true frailty, in average weather."""
    seen: int
    every_pipe: pd.DataFrame
    """With the year in which each was `retired`."""


def network(rng, rule, count=3000, years=25, rate=0.4):
    """`rate` is the breaks for a km and a year of a 150 mm pipe at the age of 50. It rises as the age."""
    laid, diameter = rng.integers(1940, 1976, count), rng.choice([150, 200, 300], count, p=[0.6, 0.25, 0.15])
    km = rng.gamma(2, 0.05, count).clip(0.002)
    size = rate * km * 150 / diameter * rng.gamma(FRAILTY_COV**-2, FRAILTY_COV**2, count)
    weather = rng.lognormal(-(WEATHER_SD**2) / 2, WEATHER_SD, years + 5)
    means = size[:, None] * (FIRST_YEAR + 0.5 + np.arange(years + 5) - laid[:, None]) / 50
    retired, so_far, rows = np.full(count, np.nan), np.zeros(count, int), []
    for year in range(years):
        there = np.isnan(retired)
        now = rng.poisson(means[:, year] * weather[year]) * there
        so_far += now
        rows += [(pipe, FIRST_YEAR + year) for pipe in np.repeat(np.arange(count), now)]
        retired[there & rule(rng, so_far * there, now, km)] = FIRST_YEAR + year + 1
    ids, stayed = np.array([f"M{number}" for number in range(1000, 1000 + count)]), np.isnan(retired)
    pipes = pd.DataFrame({"pipe_id": ids, "installed": laid, "material": "CI", "diameter_mm": diameter})
    pipes["length_m"] = (1000 * km).round(1)
    broken, year = np.array(rows).T
    dates = pd.to_datetime(year.astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(year)), unit="D")
    breaks = pd.DataFrame({"pipe_id": ids[broken], "date": dates}).drop_duplicates().sort_values("date")
    coming = means[stayed, years:].sum(axis=0)
    seen = int(rng.poisson(coming @ weather[years:]))
    return Network(pipes[stayed], breaks, float(coming.sum()), seen, pipes.assign(retired=retired))
