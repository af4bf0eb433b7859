"""How a fit's cost grows with the records, and where every pipe has a wall and a pressure of its own.

BAYESPIPE_PUBLIC_DATA names the folder that holds kitchener/ and calgary/. Each peer is the plain fit of the same city's
cast iron, from files to report with warm caches. The larger network is ten copies of Calgary. The walls and pressures
are simulated: they scatter by 6% about a line in the diameter, and by 20% about 0.6 MPa.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, calgary, compared, copies_of_calgary, kitchener, machine, measure, verdict

COPIES, RUNS, CHECKED_DRAWS = 10, 3, 32
MOST_TIME, MOST_GB, MOST_ERROR = 2.0, 1.5, 0.02


def fitted(name: str, files: dict[str, Path], out: Path) -> Cost:
    given = [f"--{role}={path}" for role, path in files.items()]
    cost = measure(["-m", "bayespipe", "fit", *given, "--material=CI", "--quiet", "--out", out], allowed=(0, 3))
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    said = f"{summary['records']['breaks_used']:,} breaks, {len(summary['classes'])} classes, {summary['diagnostics']}"
    print(cost.row(name), f"  {said}", sep="\n", flush=True)
    return cost


def records(scratch: Path) -> None:
    copied = {}
    for role, table in copies_of_calgary(COPIES).items():
        copied[role] = scratch / f"{role}.csv"
        table.to_csv(copied[role], index=False)
    one, many = (
        fitted("Calgary", calgary(), scratch / "one"),
        fitted(f"{COPIES} copies of it", copied, scratch / "many"),
    )
    print(
        "Time",
        compared(many.seconds / one.seconds, COPIES),
        "Memory",
        compared(many.gigabytes / one.gigabytes, COPIES),
        sep="\n",
    )


def own_values(scratch: Path) -> None:
    """The two fits take turns, and their medians are compared."""
    pipes, rng = pd.read_csv(kitchener()["pipes"], dtype=str), np.random.default_rng(0)
    pipes["wall_mm"] = (8 + 0.014 * pipes["PIPE_SIZE"].astype(float)) * rng.lognormal(0, 0.06, len(pipes))
    pipes["pressure_mpa"] = rng.lognormal(np.log(0.6), 0.2, len(pipes))
    pipes.round(6).to_csv(scratch / "measured.csv", index=False)
    cases = {"Kitchener": kitchener(), "With walls and pressures": kitchener() | {"pipes": scratch / "measured.csv"}}
    runs = [[fitted(name, files, scratch / name) for name, files in cases.items()] for _ in range(RUNS)]
    plain, own = (sorted(costs, key=lambda cost: cost.seconds)[RUNS // 2] for costs in zip(*runs, strict=True))
    print(
        compared(own.seconds / plain.seconds, MOST_TIME),
        f"  {own.gigabytes:.2f} GB: {verdict(own.gigabytes < MOST_GB)}",
    )
    against_the_dense_rule(scratch / "With walls and pressures")


def against_the_dense_rule(folder: Path) -> None:
    """Every pipe's hazard, at some draws, in the first and last years watched and 50 years on."""
    from bayespipe import load_fit
    from bayespipe.lifetime_law.quadrature import dense_rule
    from bayespipe.results.stored_components import stored_draws

    draws = stored_draws(load_fit(folder), 51)[0].thinned(CHECKED_DRAWS)
    exposure, rows = draws.exposure, draws.exposure.group_profile
    ages = np.column_stack([exposure.age[:, 0], exposure.age[:, -1], exposure.age[:, -1] + 50])
    watched = np.column_stack([exposure.watched[:, 0] > 0, np.ones((len(rows), 2), bool)])
    found = np.stack([draws.pipe_curves.paired(rows, own) for own in ages.T], axis=-1)
    spent = [
        dense_rule(exposure.by_profile, row).cumulative_hazard(draws.thetas, np.append(own, own + 1.0))
        for row, own in zip(rows, ages, strict=True)
    ]
    wanted = np.subtract(*np.split(np.stack(spent, axis=1), 2, axis=-1)[::-1])
    of_means, each = (
        np.abs(own / dense - 1)[..., watched] for own, dense in ((found.mean(0), wanted.mean(0)), (found, wanted))
    )
    print(
        f"  {len(rows):,} kinds of pipe from {len(draws.pipe_curves.knots.pipe_class)} knots. The worst mean hazard "
        f"is out by {of_means.max():.2%}: {verdict(of_means.max() <= MOST_ERROR)}. At single draws, "
        f"{(each <= MOST_ERROR).mean():.2%} are within {MOST_ERROR:.0%}, and the worst is out by {each.max():.1%}."
    )


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), {"records": records, "own-values": own_values}
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        for name in [only] if only else parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
