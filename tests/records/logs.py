"""Simulated break logs with seasons, weather, a trend and frail pipes. They share no code with the package."""

import numpy as np
import pandas as pd


def simulated_log(rng, yearly, years=None, gone=None):
    """A sound log of about `yearly` breaks a year, and the ids of the pipes that the inventory still lists.

    Each winter and each month has its own weather. A share `gone` of the pipes is removed over the years, the worst
    first, and is then missing from the inventory.
    """
    years, gone = years or rng.integers(6, 36), rng.uniform(0, 0.25) if gone is None else gone
    months = pd.period_range(end="2025-12", periods=12 * years, freq="M")
    season = np.exp(rng.uniform(0, 1.1) * np.cos(2 * np.pi * (months.month.to_numpy() - rng.choice([1.3, 7.5])) / 12))
    winter = np.exp(rng.normal(0, 0.2, years + 1))[(np.arange(len(months)) + 6) // 12]
    trend = rng.uniform(-0.05, 0.05) * (np.arange(len(months)) / 12 - years / 2)
    wander = np.cumsum(rng.normal(0, 0.05 / np.sqrt(12), len(months)))
    rate = season * winter * np.exp(trend + wander + rng.normal(0, 0.3, len(months)))
    counts = rng.poisson(yearly / 12 * rate / rate.mean())
    dates = months.repeat(counts).start_time + pd.to_timedelta(rng.integers(0, 28, counts.sum()), unit="D")
    frailty = rng.gamma(0.7, size=int(30 * yearly))
    removed = rng.random(len(frailty)) < gone * frailty / frailty.mean()
    until = np.where(removed, rng.integers(1, len(months), len(frailty)), len(months))
    ids = [
        rng.choice(len(frailty), count, p=(live := frailty * (until > at)) / live.sum())
        for at, count in enumerate(counts)
    ]
    log = pd.DataFrame({"pipe_id": np.concatenate(ids).astype(str), "date": dates})
    return log, np.flatnonzero(~removed).astype(str)
