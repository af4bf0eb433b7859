"""Fit Kitchener's and Calgary's cast iron with and without --modes, and back-test Calgary's both ways at 2005.

BAYESPIPE_PUBLIC_DATA names the folder that holds kitchener/ and calgary/. The fits are timed from files to report, once
a short one of each kind has filled the caches.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from measure import calgary, kitchener, machine, measure, verdict

CODES = {"A": "ring", "F": "ring", "B": "split", "C": "hole", "G": "hole", "D": "joint", "E": "joint", "S": "joint"}
FLAGS = {"without": [], "with": ["--modes"]}
SHOWN = ("pressure", "tensile_strength", "unsupported_span", "early_depth", "long_term_rate")
MOST_TIMES, LEAST_AREA_GAIN = 1.8, -0.005


def records(city: str) -> list[str]:
    files = [f"--{name}={path}" for name, path in {"Kitchener": kitchener, "Calgary": calgary}[city]().items()]
    codes = [f"--value=mode:{code}={mode}" for code, mode in CODES.items()] * (city == "Calgary")
    return [*files, *codes, "--material=CI", "--quiet"]


def time_fits(city: str, out: Path) -> None:
    seconds, first_attempt = {}, {}
    for name, flags in FLAGS.items():
        folder = out / f"{city}-{name}"
        cost = measure(["-m", "bayespipe", "fit", *records(city), *flags, "--out", folder])
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        seconds[name], first_attempt[name] = cost.seconds, summary["diagnostics"]["runs"] == 1
        print(cost.row(f"{city}, {name} modes"), summary["diagnostics"], sep="\n")
        for parameter, one in summary["parameters"].items():
            if parameter.startswith(SHOWN):
                interval = f"{one['median']:.3g} ({one['low']:.3g} to {one['high']:.3g})"
                print(f"  {parameter:28}{interval:32}{one['shift']:+.1f} prior deviations")
    times = seconds["with"] / seconds["without"]
    met = verdict(first_attempt["with"] and times <= MOST_TIMES)
    print(
        f"{city}: {times:.2f} times as long. At the first attempt, in at most {MOST_TIMES:g} times: {met}\n", flush=True
    )


def back_test() -> None:
    command = [sys.executable, "-m", "bayespipe", "backtest", *records("Calgary"), "--cut=2005", "--json"]
    runs = {name: subprocess.Popen([*command, *flags], stdout=subprocess.PIPE) for name, flags in FLAGS.items()}
    results = {name: json.loads(run.communicate()[0]) for name, run in runs.items()}
    for name, result in results.items():
        physics = result["models"][0]
        print(f"Calgary at 2005, {name} modes: area {physics['area']:.4f}, log score {physics['log_score']:.1f}")
        print(f"  Converged: {result['converged']}. {result['findings'][0]}")
    scores, gain = (
        results["with"]["modes"],
        results["with"]["models"][0]["area"] - results["without"]["models"][0]["area"],
    )
    print(f"{results['with']['findings'][-1]} Better: {verdict(scores['log_score'] > scores['constant_log_score'])}")
    print(f"The area gains {gain:+.4f}. At least {LEAST_AREA_GAIN}: {verdict(gain >= LEAST_AREA_GAIN)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("reports/cities-by-mode"))
    parser.add_argument("--only-time", choices=["Kitchener", "Calgary"], help="time this city's fits, and no more")
    out, only = (given := parser.parse_args()).out, given.only_time
    print(machine())
    for flags in FLAGS.values():
        warm = ["fit", *records("Kitchener"), *flags, "--draws=20", "--out", out / "warm"]
        subprocess.run([sys.executable, "-m", "bayespipe", *warm], stdout=subprocess.DEVNULL)
    for city in [only] if only else ["Kitchener", "Calgary"]:
        time_fits(city, out)
    if not only:
        back_test()


if __name__ == "__main__":
    main()
