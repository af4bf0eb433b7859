"""Rolling five-year forecasts for six real cohorts, beside a local level and the mean of the last ten years.

python benchmarks/forecasts.py [--survivors-only] [--only CITY-MATERIAL ...]

The cuts and all the priors were fixed before any of these scores was seen.
"""

import argparse
from statistics import geometric_mean

import pandas as pd
from measure import calgary, kitchener, machine, verdict

import bayespipe

CUTS = {"Kitchener": range(2008, 2019, 2), "Calgary": range(1985, 2011, 5)}
COHORTS = [f"{city}-{material}" for city in CUTS for material in ("CI", "DI", "all")]
RIVALS, DRAWS, MOST_FOR_ONE = ("local_level", "recent_mean"), 200, 1.2


def scored(cohort: str, survivors_only: bool) -> dict[str, float]:
    city, material = cohort.split("-")
    files, options = kitchener() if city == "Kitchener" else calgary(), bayespipe.ReadOptions(material=material)
    result = bayespipe.backtest(cut=CUTS[city], **files, options=options, survivors_only=survivors_only, draws=DRAWS)
    totals = pd.json_normalize([total.model_dump(exclude={"end", "poisson"}) for total in result.five_years], sep="_")
    print(cohort, totals.round(1).to_string(index=False), sep="\n", flush=True)
    return {
        "over seen": totals["predicted_breaks"].sum() / totals["observed"].sum(),
        "inside": totals["observed"].between(totals["predicted_low"], totals["predicted_high"]).sum(),
        "area": result.models[0].area,
        **{name: totals[f"crps_{name}"].mean() for name in ("predicted", *RIVALS)},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--survivors-only", action="store_true")
    parser.add_argument("--only", nargs="+", choices=COHORTS, default=COHORTS)
    given = parser.parse_args()
    print(machine())
    table = pd.DataFrame({cohort: scored(cohort, given.survivors_only) for cohort in given.only}).T
    print(table.round(3).to_string())
    for rival in RIVALS:
        ratios = table["predicted"] / table[rival]
        mean = geometric_mean(ratios)
        print(f"CRPS over that of {rival}: {mean:.2f}, {verdict(mean <= 1)}.", end=" ")
        print(f"The worst is {ratios.max():.2f}, {verdict(ratios.max() <= MOST_FOR_ONE)}.")


if __name__ == "__main__":
    main()
