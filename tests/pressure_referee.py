"""Simulated breaks on the pipes of an EPANET model, in plain NumPy. It imports nothing from bayespipe.

The pressures come straight from WNTR.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

SINCE, UNTIL, AHEAD = 2005, 2025, 5
FRAILTY_COV, WEATHER_SD = 0.8, 0.15
TRUTHS = ("power", "hoop", "none")
POWER = 1.2


def net6():
    import wntr

    return Path(wntr.__file__).parent / "library/networks/Net6.inp"


def links_of(path, simulator="EpanetSimulator"):
    """Each pipe's size, middle, and highest pressure in MPa at either end."""
    import wntr

    model = wntr.network.WaterNetworkModel(str(path))
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [f"{scratch}/run"] if simulator == "EpanetSimulator" else []
        highest = getattr(wntr.sim, simulator)(model).run_sim(*arguments).node["pressure"].max() * 9.80665 / 1000
    rows = {
        name: {
            "diameter_mm": round(1000 * pipe.diameter),
            "length_m": round(pipe.length, 1),
            "x": (pipe.start_node.coordinates[0] + pipe.end_node.coordinates[0]) / 2,
            "y": (pipe.start_node.coordinates[1] + pipe.end_node.coordinates[1]) / 2,
            "pressure": max(highest[pipe.start_node_name], highest[pipe.end_node_name]),
        }
        for name, pipe in model.pipes()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def rate(truth, age, diameter, pressure):
    """Breaks per km and year.

    Under "power" they follow a power of the pressure. Under "hoop" a 6 m length bursts when a lognormal pit leaves too
    little wall for the hoop stress, so that pressure matters more in wider pipes. Under "none" it plays no part.
    """
    pressure = np.maximum(pressure, 0.02)
    if truth != "hoop":
        return 0.2 * (age / 50) ** 1.3 * (200 / diameter) ** 0.7 * (pressure / 0.5) ** (POWER * (truth == "power"))
    wall = 8 + 0.016 * diameter
    critical = wall / (1 + pressure * diameter / (2 * wall * 14))

    def spent(years):
        return -special.log_ndtr(np.log(critical / (0.31 * years**0.6)) / 0.5)

    return (spent(age + 0.5) - spent(age - 0.5)) * 1000 / 6


class Town:
    """An inventory and its break log, with the truth behind them."""

    def __init__(self, links, truth, rng):
        self.links, self.truth, count = links, truth, len(links)
        self.laid, self.frailty = rng.integers(1941, 1976, count), rng.gamma(FRAILTY_COV**-2, FRAILTY_COV**2, count)
        self.pipes = pd.DataFrame({"pipe_id": links.index, "installed": self.laid, "material": "CI"})
        self.pipes = self.pipes.assign(**{name: links[name].to_numpy() for name in ("diameter_mm", "length_m")})
        logs = []
        for year in range(SINCE, UNTIL):
            weather = rng.lognormal(-(WEATHER_SD**2) / 2, WEATHER_SD)
            broken = np.repeat(links.index, rng.poisson(weather * self.expected([year])))
            days = pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(365, size=len(broken)), unit="D")
            logs.append(pd.DataFrame({"pipe_id": broken, "date": days}))
        self.breaks = pd.concat(logs).drop_duplicates().sort_values(["date", "pipe_id"], ignore_index=True)

    def expected(self, years=range(UNTIL, UNTIL + AHEAD), pressures=None):
        """Each pipe's true breaks over these years, in average weather."""
        diameter, km, own = (self.links[name].to_numpy(float) for name in ("diameter_mm", "length_m", "pressure"))
        own = own if pressures is None else np.asarray(pressures)
        return self.frailty * km / 1000 * sum(rate(self.truth, year + 0.5 - self.laid, diameter, own) for year in years)

    def capture(self, ranked):
        """The area under the curve of the true breaks to come against the length, in the order of these ids."""
        order = self.links.index.get_indexer(ranked)
        length, breaks = (
            np.append(0, np.cumsum(own[order])) for own in (self.links["length_m"].to_numpy(), self.expected())
        )
        return np.trapezoid(breaks / breaks[-1], length / length[-1])
