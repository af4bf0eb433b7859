"""A simulated utility that protects its worst pipes, in plain NumPy. It imports nothing from bayespipe."""

import numpy as np
import pandas as pd

SINCE, FIRST_WORKS, UNTIL = 2000, 2006, 2020
FRAILTY_COV, WEATHER_SD = 1.0, 0.15


def dates(years):
    """Decimal years as days. NaT where they are not finite."""
    known = np.where(np.isfinite(years), years, np.nan)
    whole = pd.to_datetime(pd.Series(np.floor(known)).astype("Int64").astype("string"), format="%Y")
    return whole + pd.to_timedelta(np.floor(known % 1 * 365), unit="D")


def network(rng, factor, chosen_by="breaks", count=1500, a_year=15):
    """Return an inventory with ANODE_DATE, and its break log. Protection multiplies a pipe's rate by `factor`.

    From FIRST_WORKS, `a_year` pipes are protected on random days of each year: those with the most recorded "breaks"
    for their length by its start, or those with the highest hidden "frailty", or whole "streets" of five by their
    recorded breaks. Or, at a "repair", one pipe in five is
    protected on the day that it breaks.
    """
    laid, size = rng.integers(1945, 1976, count), rng.choice([150.0, 300.0], count)
    km, frailty = rng.uniform(0.06, 0.3, count), rng.gamma(FRAILTY_COV**-2, FRAILTY_COV**2, count)
    protected, seen, log = np.full(count, np.inf), np.zeros(count), []
    for year in range(SINCE, UNTIL):
        if year >= FIRST_WORKS and chosen_by != "repair":
            by_street = (seen.reshape(-1, 5).sum(axis=1) / km.reshape(-1, 5).sum(axis=1)).repeat(5)
            need = {"breaks": seen / km, "frailty": frailty, "streets": by_street}[chosen_by]
            need = np.where(np.isinf(protected), need, -1)
            protected[np.argsort(-need)[:a_year]] = year + rng.random(a_year)
        rate = 0.4 * km * frailty * ((year + 0.5 - laid) / 50) ** 1.2 * (150 / size) * rng.lognormal(0, WEATHER_SD)
        pipes = np.repeat(np.arange(count), rng.poisson(rate * max(factor, 1)))
        for when, pipe in sorted(zip(year + rng.random(len(pipes)), pipes, strict=True)):
            if rng.random() * max(factor, 1) < (factor if when > protected[pipe] else 1):
                log.append((pipe, when))
                seen[pipe] += 1
                if chosen_by == "repair" and year >= FIRST_WORKS and rng.random() < 0.2:
                    protected[pipe] = min(protected[pipe], when)
    ids, (broken, when) = np.array([f"P{number}" for number in range(count)]), np.transpose(log)
    pipes = pd.DataFrame({"pipe_id": ids, "installed": laid, "material": "CI", "diameter_mm": size})
    breaks = pd.DataFrame({"pipe_id": ids[broken.astype(int)], "date": dates(when)}).drop_duplicates()
    return pipes.assign(length_m=(1000 * km).round(1), ANODE_DATE=dates(protected)), breaks


def before_and_after(pipes, breaks):
    """The protected pipes' breaks per km and year after the work, over those up to it."""
    treated = pipes.dropna(subset="ANODE_DATE").set_index("pipe_id")
    day, theirs = treated["ANODE_DATE"], breaks[breaks["pipe_id"].isin(treated.index)]
    after = theirs["date"].to_numpy() > day[theirs["pipe_id"]].to_numpy()
    days = (day - pd.Timestamp(SINCE, 1, 1)).dt.days, (pd.Timestamp(UNTIL, 1, 1) - day).dt.days
    watched_before, watched_after = (treated["length_m"] @ own for own in days)
    return after.sum() / watched_after / ((~after).sum() / watched_before)
