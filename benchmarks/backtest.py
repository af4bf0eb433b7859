"""Back-tests on public records of cast iron, with the default study and no other option.

pip install -e '.[benchmarks]'
python benchmarks/backtest.py [cut] [rolling]

`cut` sets Kitchener's ranks at 2017 beside boosted trees. `rolling` forecasts one and five years ahead from many cuts
in Kitchener and Calgary, beside the mean of the last ten years.
"""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from measure import calgary, kitchener, machine
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GroupKFold, ParameterGrid

import bayespipe
from bayespipe.results.backtest import Coverage
from bayespipe.validation.backtest_cut import Period

FILES, START, END = kitchener(), 1997, 2023
OPTIONS = bayespipe.ReadOptions(material="CI", since=START, until=END)


@dataclass(frozen=True)
class Network:
    records: bayespipe.Records

    @cached_property
    def pipes(self) -> pd.DataFrame:
        raw = pd.read_csv(FILES["pipes"], dtype=str).drop_duplicates("WATMAINID").set_index("WATMAINID")
        return self.records.pipes.set_index("pipe_id").join(raw)

    def breaks(self, start: int, end: int) -> pd.Series:
        log = self.records.breaks
        counts = log.loc[log["date"].dt.year.between(start, end - 1), "pipe_id"].value_counts()
        return counts.reindex(self.pipes.index, fill_value=0)

    def features(self, cut: int) -> pd.DataFrame:
        """Only what was known at the cut."""
        pipes, log, seen = self.pipes, self.records.breaks, self.breaks(START, cut)
        last = log[log["date"].dt.year < cut].groupby("pipe_id")["date"].max().dt.year.reindex(pipes.index)
        exposure = pipes["length_m"] * (cut - START)

        def around(column: str) -> pd.Series:
            """The other pipes' break rate over the network's, pulled towards 1."""
            others = [own.groupby(pipes[column].fillna("")).transform("sum") - own for own in (seen, exposure)]
            return np.log((others[0] + 2) / (others[1] * seen.sum() / exposure.sum() + 2))

        return pd.DataFrame(
            {
                "age": cut - pipes["installed"].dt.year,
                "laid": pipes["installed"].dt.year,
                "diameter": pipes["diameter_mm"],
                "own rate": seen / exposure,
                "own breaks a year": seen / (cut - START),
                "length": np.log(pipes["length_m"].clip(1)),
                "time since the last break": np.exp((last - cut) / 5).fillna(0),
                "neighbours on the road segment": around("ROADSEGMENTID"),
                "neighbours in the district": around("REL_CLEANING_SUBAREA"),
                "pressure zone": around("PRESSURE_ZONE"),
            }
        )

    def scores(self, expected: pd.Series, start: int, end: int) -> tuple[float, float]:
        """The area under the capture curve, and the share of breaks on the first tenth. Written apart from ours."""
        table = pd.DataFrame({"length": self.pipes["length_m"], "breaks": self.breaks(start, end)})
        steps = table.groupby((-expected / table["length"]).round(12)).sum()
        along, caught = (np.append(0, own.cumsum() / own.sum()) for own in (steps["length"], steps["breaks"]))
        return float(np.trapezoid(caught, along)), float(np.interp(0.1, along, caught))


def boosted_trees(network: Network, cut: int) -> pd.Series:
    """Trained on the same task at earlier cuts, and tuned by cross-validation over pipes."""
    inner = [(year, min(year + END - cut, cut)) for year in range(START + 4, cut - 1, 2)]
    features = pd.concat([network.features(start) for start, _ in inner])
    weights = pd.concat([network.pipes["length_m"] * (end - start) / 1000 for start, end in inner]).to_numpy()
    rates = pd.concat([network.breaks(*own) for own in inner]).to_numpy() / weights

    def trees(settings: dict[str, int], rows: np.ndarray | slice) -> HistGradientBoostingRegressor:
        model = HistGradientBoostingRegressor(
            loss="poisson", learning_rate=0.05, min_samples_leaf=100, early_stopping=False, random_state=0, **settings
        )
        return model.fit(features.iloc[rows], rates[rows], sample_weight=weights[rows])

    def deviance(settings: dict[str, int]) -> float:
        return sum(
            mean_poisson_deviance(
                rates[test], trees(settings, train).predict(features.iloc[test]), sample_weight=weights[test]
            )
            for train, test in GroupKFold(4).split(features, groups=features.index)
        )

    best = min(ParameterGrid({"max_depth": [2, 3, 5], "max_iter": [50, 100, 200]}), key=deviance)
    return trees(best, slice(None)).predict(network.features(cut)) * network.pipes["length_m"] * (END - cut) / 1000


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def cut(network: Network) -> None:
    result = bayespipe.backtest(cut=2017, **FILES, options=OPTIONS)
    table = result.tables()["models"].set_index("model")[["breaks", "area", "captured", "log_score"]]
    expected, seen = boosted_trees(network, 2017), network.breaks(2017, END)
    assert seen.sum() == result.observed
    scores = [expected.sum(), *network.scores(expected, 2017, END)]
    table.loc["Boosted trees, Poisson"] = [*scores, stats.poisson.logpmf(seen, expected).sum()]
    # A favour to the trees: the dispersion that suits the scored years best.
    generous = max(stats.nbinom.logpmf(seen, size, size / (size + expected)).sum() for size in np.geomspace(0.3, 100))
    table.loc["Boosted trees, best dispersion"] = [*scores, generous]
    print(table.round(3).to_string(), *result.findings, f"Converged: {result.converged}", sep="\n")
    for own in result.models[1:]:
        print(
            own.model, {key: f"{gain.value:.3f} ({gain.low:.3f} to {gain.high:.3f})" for key, gain in own.gains.items()}
        )
    print(f"Area at least 0.655: {verdict(table['area'].iloc[0] >= 0.655)}")
    for name, score in table["log_score"].dropna().iloc[1:].items():
        print(f"Log score above {name}: {verdict(table['log_score'].iloc[0] > score)}")


def rolling() -> None:
    cities = {
        "Kitchener": {"cut": 2010, "every": 1, **FILES, "options": OPTIONS},
        "Calgary": {"cut": range(1986, 2015, 2), **calgary(), "options": bayespipe.ReadOptions(material="CI")},
    }
    totals = []
    for city, arguments in cities.items():
        result = bayespipe.backtest(**arguments)
        next_years = [year for year in result.years if year.start in {own.start for own in result.cuts}]
        print(f"\n{city}. Converged at {sum(own.converged for own in result.cuts)} of {len(result.cuts)} cuts")
        print(*(own for own in result.cautions if "converge" in own or "roughly" in own), sep="\n")
        ours, rival = scored("One year ahead", next_years)
        scored("Five-year totals", result.five_years)
        ratio = sum(own.predicted.breaks for own in next_years) / sum(own.observed for own in next_years)
        print(f"The total within 10%: {verdict(abs(ratio - 1) <= 0.1)}")
        print(f"At least 80% of years inside: {verdict(ours.inside >= 0.8 * ours.years)}")
        print(
            f"A better interval score than the rival: {verdict(ours.interval_score < rival.interval_score)}", flush=True
        )
        totals += result.five_years
    both = Coverage.from_periods(totals, "predicted")
    met = both.inside >= 0.75 * both.years
    print(f"\nAt least 75% of five-year totals inside, with {both.inside} of {both.years}: {verdict(met)}")


def scored(title: str, periods: list[Period]) -> list[Coverage]:
    """Print the periods and their scores. Return ours and those of the mean of the last ten years."""
    table = pd.json_normalize([own.model_dump(exclude={"end", "crps"}) for own in periods], sep="_")
    print(title, table.round(1).to_string(index=False), sep="\n")
    found = {
        name: Coverage.from_periods(periods, name) for name in ("predicted", "local_level", "recent_mean", "poisson")
    }
    for name, coverage in found.items():
        print(f"{name:12} {table[f'{name}_breaks'].sum():.0f} for {table['observed'].sum()} seen: {coverage}")
    return [found["predicted"], found["recent_mean"]]


if __name__ == "__main__":
    print(machine())
    parts = sys.argv[1:] or ["cut", "rolling"]
    if "cut" in parts:
        cut(Network(bayespipe.check(**FILES, options=OPTIONS)))
    if "rolling" in parts:
        rolling()
