"""How a fit's cost grows with the records, and with the classes of pipe that measured walls and pressures make.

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
from measure import Cost, calgary, compared, copies_of_calgary, kitchener, machine, measure

COPIES, MOST_FOR_CLASSES = 10, 3.0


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


def classes(scratch: Path) -> None:
    pipes, rng = pd.read_csv(kitchener()["pipes"], dtype=str), np.random.default_rng(0)
    pipes["wall_mm"] = ((8 + 0.014 * pipes["PIPE_SIZE"].astype(float)) * rng.lognormal(0, 0.06, len(pipes))).round(1)
    pipes["pressure_mpa"] = rng.lognormal(np.log(0.6), 0.2, len(pipes)).round(2)
    pipes.to_csv(scratch / "measured.csv", index=False)
    plain = fitted("Kitchener", kitchener(), scratch / "plain")
    measured = fitted(
        "With walls and pressures", kitchener() | {"pipes": scratch / "measured.csv"}, scratch / "measured"
    )
    print(compared(measured.seconds / plain.seconds, MOST_FOR_CLASSES))


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), {"records": records, "classes": classes}
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        for name in [only] if only else parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
