"""Each public set of failure records converges at the first attempt, with no option but those here."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

from tests import kitchener_decisions

pytestmark = [pytest.mark.slow, pytest.mark.long]
CALGARY = "--pipes calgary/mains.csv --breaks calgary/breaks.csv"
KITCHENER = "--pipes kitchener/Water_Mains.csv --breaks kitchener/Water_Main_Breaks.csv"
CODES = "A=ring F=ring B=split C=hole G=hole D=joint E=joint S=joint"
FITS = {
    "calgary-modes": f"{CALGARY} --material CI --modes {' '.join(f'--value mode:{code}' for code in CODES.split())}",
    "kitchener-all": f"{KITCHENER} --material all",
    "kitchener-modes": f"{KITCHENER} --material CI --modes",
    **{f"calgary-{material}": f"{CALGARY} --material {material}" for material in ("CI", "DI", "steel")},
    **{f"kitchener-{material}": f"{KITCHENER} --material {material}" for material in ("CI", "DI")},
    **{f"kitchener-{own}-pooled": f"{KITCHENER} --material {own} --by diameter" for own in ("CI", "DI")},
    "bay-area": "--breaks bay-area/breaks.csv --material CI",
    "gas": "--breaks gas-transmission/corrosion_incidents.csv --material steel",
}


@pytest.mark.parametrize("name", FITS)
def test_it_converges_at_the_first_attempt(public_data, tmp_path, name):
    arguments = [public_data.resolve() / own if own.endswith(".csv") else own for own in FITS[name].split()]
    command = [sys.executable, "-m", "bayespipe", "fit", *arguments, "--out", tmp_path / "fit"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads((tmp_path / "fit/summary.json").read_text(encoding="utf-8"))
    found = summary["diagnostics"]
    with xr.open_datatree(tmp_path / "fit/posterior.nc") as stored:
        gradients = 0 if summary["materials"] else int(stored["sample_stats"]["n_steps"].sum()) / found["min_ess_bulk"]
    print(name, found, f"{gradients:.0f} gradients for an effective draw", done.stdout, sep="\n")
    assert (summary["converged"], found["divergences"]) == (True, 0)
    assert summary["forecast"]["low"] < summary["forecast"]["breaks"] < summary["forecast"]["high"]
    assert (found["runs"], found["target_accept"]) == (1, 0.9 if "--pipes" in arguments else 0.98)
    assert name != "kitchener-CI" or gradients <= 50
    assert "--pipes" not in arguments or any("Survivor bias" in own for own in summary["records"]["warnings"])
    if name == "kitchener-all":
        assert summary["outlook"]["length_km"] > 0.98 * pd.read_csv(arguments[1])["Shape__Length"].sum() / 1000
        kitchener_decisions.check_digs(tmp_path / "fit")
        kitchener_decisions.check_plan(tmp_path / "fit", arguments[1])
    if name == "calgary-modes":
        # By the first letter of their types, 60% of its last five years' breaks were ring breaks.
        assert summary["modes"][0]["low"] < 0.6 < summary["modes"][0]["high"]
        assert summary["mode_checks"]["ring_season"]["peak_month"] in (12, 1, 2)
