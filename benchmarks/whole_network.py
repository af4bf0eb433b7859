"""Fit Kitchener's and Calgary's whole networks, time Kitchener's beside its cast iron alone, and back-test both.

BAYESPIPE_PUBLIC_DATA names the folder that holds kitchener/ and calgary/. The fits are timed from files to report, once
a short one has filled the caches.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from measure import calgary, compared, kitchener, machine, measure, verdict

CUTS = {"Kitchener": 2017, "Calgary": 2005}
MOST_TIMES, LEAST_SHARE, LEAST_AREA_GAIN = 3.0, 0.98, 0.03


def records(city: str, material: str = "all") -> list[str]:
    files = [f"--{name}={path}" for name, path in {"Kitchener": kitchener, "Calgary": calgary}[city]().items()]
    return [*files, f"--material={material}", "--quiet"]


def fit_whole(city: str, folder: Path) -> float:
    """Print what it found, and return its seconds."""
    cost = measure(["-m", "bayespipe", "fit", *records(city), "--out", folder])
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    forecast, length = summary["forecast"], summary["outlook"]["length_km"]
    share = length / (length + summary["records"]["left_out_km"])
    print(cost.row(f"{city}, every material"), summary["diagnostics"], sep="\n")
    print(f"  {forecast['breaks']:.0f} breaks ({forecast['low']} to {forecast['high']}), rate {forecast['rate']:.1f}")
    met = verdict(summary["converged"] and share >= LEAST_SHARE)
    print(f"  {share:.1%} of the length in service. Converged, on at least {LEAST_SHARE:.0%}: {met}", flush=True)
    return cost.seconds


def back_test(city: str, folder: Path) -> None:
    command = [sys.executable, "-m", "bayespipe", "backtest", folder, f"--cut={CUTS[city]}", "--json", "--quiet"]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)
    print(f"{city} at {CUTS[city]}. Converged: {result['converged']}. {result['findings'][0]}")
    for model in result["models"]:
        print(f"  {model['model']:24}area {model['area']:.3f}, {model['captured']:.0%} on the first tenth")
    gain = next(model for model in result["models"] if model["model"].startswith("Past"))["gains"]["area"]
    print(f"  Over past breaks: {gain['value']:+.3f} ({gain['low']:+.3f} to {gain['high']:+.3f})")
    if city == "Kitchener":
        print(f"  At least {LEAST_AREA_GAIN}: {verdict(gain['value'] >= LEAST_AREA_GAIN)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("reports/whole-network"))
    out = parser.parse_args().out
    print(machine())
    warm = [sys.executable, "-m", "bayespipe", "fit", *records("Kitchener"), "--draws=20", "--out", out / "warm"]
    subprocess.run(warm, stdout=subprocess.DEVNULL)
    alone = measure(["-m", "bayespipe", "fit", *records("Kitchener", "CI"), "--out", out / "cast-iron"])
    print(alone.row("Kitchener, cast iron alone"))
    times = fit_whole("Kitchener", out / "Kitchener") / alone.seconds
    print(compared(times, MOST_TIMES))
    fit_whole("Calgary", out / "Calgary")
    for city in CUTS:
        back_test(city, out / city)


if __name__ == "__main__":
    main()
