"""Time the Kitchener fit from files to report, with empty caches and then with warm ones, and an update.

BAYESPIPE_PUBLIC_DATA names the folder that holds kitchener/ and calgary/. The peer is a Weibull process with gamma
frailty and year effects, written plainly in PyMC and sampled by nutpie on the same clean records. It is a
simpler model, and makes no forecast or report.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from measure import calgary, compared, kitchener, machine, measure, verdict

PIPES, BREAKS = kitchener().values()
FIT = ["-m", "bayespipe", "fit", "--pipes", PIPES, "--breaks", BREAKS, "--material", "CI", "--quiet"]
MOST_WARM, MOST_COLD, MOST_UPDATE = 0.8 if sys.version_info < (3, 12) else 1.2, 1.5, 0.6
WARM_RUNS = 3


def peer() -> None:
    import numpy as np
    import nutpie
    import pandas as pd
    import pymc as pm

    import bayespipe

    records = bayespipe.check(pipes=PIPES, breaks=BREAKS, options=bayespipe.ReadOptions(material="CI", until=2023))
    years, pipes = np.arange(1997, 2023), records.pipes.set_index("pipe_id")
    counts = pd.crosstab(records.breaks["pipe_id"], records.breaks["date"].dt.year)
    counts = counts.reindex(index=pipes.index, columns=years, fill_value=0).to_numpy()
    vintages, vintage = np.unique(pipes["installed"].dt.year, return_inverse=True)
    ages = years + 0.5 - vintages[:, None]
    by_vintage = pd.DataFrame(counts).groupby(vintage).sum().to_numpy()
    with pm.Model() as model:
        weather = pm.Normal("year", shape=len(years)) * pm.HalfNormal("year_sd", 0.3)
        rate = pm.math.exp(pm.Normal("level", -8, 2) + pm.Normal("ageing") * np.log(ages / 50) + weather)
        total = rate.sum(axis=1)
        expected = total[vintage] * pipes["length_m"].to_numpy()
        pm.NegativeBinomial("breaks", mu=expected, alpha=pm.LogNormal("frailty"), observed=counts.sum(axis=1))
        pm.Potential("years", (by_vintage * pm.math.log(rate / total[:, None])).sum())
    nutpie.sample(nutpie.compile_pymc_model(model), chains=4, draws=1000, seed=0, progress_bar=False)


def beside_the_peer(scratch: Path, caches: dict[str, str]) -> None:
    """The warm runs take turns, and their medians are compared."""
    of_peer = caches | {"PYTENSOR_FLAGS": f"base_compiledir={scratch}/peer"}
    for name, repeats, most in (("cold", 1, MOST_COLD), ("warm", WARM_RUNS, MOST_WARM)):
        pairs = [
            (measure([*FIT, "--out", scratch / "fresh"], caches), measure([__file__, "peer"], of_peer))
            for _ in range(repeats)
        ]
        ours, theirs = (
            sorted(costs, key=lambda cost: cost.seconds)[repeats // 2] for costs in zip(*pairs, strict=True)
        )
        print(ours.row(f"bayespipe fit, {name}"), theirs.row(f"Plain Weibull process in PyMC, {name}"), sep="\n")
        print(compared(ours.seconds / theirs.seconds, most), flush=True)
    print(json.loads((scratch / "fresh/summary.json").read_text())["diagnostics"])


def one_compile(scratch: Path, caches: dict[str, str]) -> None:
    """Count what the demo and Calgary add to the caches that Kitchener filled."""
    before = set(scratch.rglob("*.compiled"))
    files = [f"--{name}={path}" for name, path in calgary().items()]
    for name, command in (("The demo", ["demo"]), ("Calgary", ["fit", *files, "--material=CI"])):
        print(measure(["-m", "bayespipe", *command, "--quiet", "--out", scratch / name], caches).row(name))
    added = set(scratch.rglob("*.compiled")) - before
    print(
        f"  Kitchener compiled {len(before)} functions, and these {len(added)} more: {verdict(not added)}", flush=True
    )


def update(scratch: Path, caches: dict[str, str]) -> None:
    """Fit up to the last whole year's start, and then add the rest."""
    import arviz_stats
    import xarray as xr

    measure([*FIT, "--until=2021-12-31", "--out", scratch / "updated"], caches)
    updated = measure(["-m", "bayespipe", "update", scratch / "updated", "--breaks", BREAKS, "--quiet"], caches)
    fresh = measure([*FIT, "--seed=1", "--out", scratch / "other"], caches)
    print(updated.row("update, with one more year"), fresh.row("A fresh fit, with another seed"), sep="\n")
    print(compared(updated.seconds / fresh.seconds, MOST_UPDATE))
    one, other = (xr.load_dataset(scratch / name / "posterior.nc", group="posterior") for name in ("updated", "other"))
    gaps = abs(one.mean(["chain", "draw"]) - other.mean(["chain", "draw"]))
    gaps /= (arviz_stats.mcse(one) ** 2 + arviz_stats.mcse(other) ** 2) ** 0.5
    count = sum(gap.size for gap in gaps.values())
    print(f"  Their {count} means lie within {max(float(gap.max()) for gap in gaps.values()):.1f} Monte Carlo errors")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only-peer", action="store_true", help="leave out the other fits and the update")
    checks = [beside_the_peer] if parser.parse_args().only_peer else [beside_the_peer, one_compile, update]
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={scratch}/ours", "NUMBA_CACHE_DIR": f"{scratch}/numba"}
        for check in checks:
            check(Path(scratch), caches)


if __name__ == "__main__":
    peer() if sys.argv[1:] == ["peer"] else main()
