"""Whether the diameters, lengths, walls and pressures are those of real pipes. The ranges are assumed, and wide."""

import numpy as np
import pandas as pd

from bayespipe.records.cautions import UNLIKELY_SIZES
from bayespipe.records.clean import Records
from bayespipe.records.sense.findings import Findings
from bayespipe.records.values.materials import material_name
from bayespipe.records.values.measures import DIAMETERS, MEASURES
from bayespipe.support.dates import decimal_years
from bayespipe.support.terminal import counted

FEWEST = 20
"""Fewer breaks or pipes than this show nothing about a network."""
NOTABLE_SHARE = 0.02
USUAL_RATES = (0.002, 5.0)
"""In breaks per km and year. Most networks are within 0.03 and 1."""
IMPOSSIBLE_RATE = 50.0
STUB_M, LONGEST_M = 2.0, 20_000.0
THINNEST_IRON_MM = {"CI": 4.5, "DI": 2.5}
HIGHEST_MPA = 2.5
"""For water mains. Steel may carry gas or oil at far more."""
FAR_APART = 5.0
TRUNK_MM = 950.0


def review_sizes(records: Records, findings: Findings) -> None:
    """Review the table that describes the pipes."""
    rows = records.rows
    materials = rows.get("material", pd.Series(records.material, rows.index))
    if records.kind == "inventory":
        _review_break_rate(records, findings)
        _review_lengths(records, findings)
        _review_usual_diameter(records, findings)
    if "diameter_mm" in rows:
        _review_diameters(rows["diameter_mm"], materials, findings)
    if "wall_mm" in rows:
        _review_walls(rows, materials, findings)
    if "pressure_mpa" in rows:
        _review_pressures(rows["pressure_mpa"][materials != "STEEL"].dropna(), findings)


def break_rate(records: Records) -> float:
    """Return the breaks per km and year of an inventory, over the time recorded."""
    window, pipes = records.window, records.pipes
    assert window is not None
    start, end = decimal_years([window.start, window.end])
    years = (np.fmin(decimal_years(pipes["retired"]), end) - np.maximum(decimal_years(pipes["installed"]), start)).clip(
        0
    )
    km_years = years @ pipes["length_m"].to_numpy() / 1000 * window.recorded_years / (end - start)
    return float(len(records.breaks) / max(km_years, 1e-9))


def _review_break_rate(records: Records, findings: Findings) -> None:
    rate, unit = break_rate(records), records.account.length_unit
    too_high = rate > USUAL_RATES[1] and len(records.breaks) >= FEWEST
    too_low = rate < USUAL_RATES[0] and len(records.breaks) / rate * USUAL_RATES[0] >= FEWEST
    if not too_high and not too_low:
        return
    said = (
        f"The pipes break {rate:.2g} times per km a year, where most networks have 0.03 to 1. Their lengths are from "
        f"{findings.column('length')}, in {unit}."
    )
    factors, median = MEASURES["length"].factors, records.pipes["length_m"].median()

    def makes_sense(times: float) -> bool:
        return 0.02 < rate / times < 2

    ways = [
        f"--unit length={other}" for other in ("km", "mi", "m", "ft") if makes_sense(factors[other] / factors[unit])
    ]
    way = findings.rival("length", lambda lengths: makes_sense(lengths.median() / median)) or (
        f"{' or '.join(ways)} would make sense." if ways else "Check that the two files cover the same pipes."
    )
    is_given = findings.sheet is None or "length" in findings.sheet.options.units
    if rate > IMPOSSIBLE_RATE and median < 10 and not is_given:
        raise findings.impossible(f"{said} {way}")
    findings.unlikely(UNLIKELY_SIZES, f"{said} {way}")


def _review_lengths(records: Records, findings: Findings) -> None:
    lengths, column = records.pipes.set_index("pipe_id")["length_m"], findings.column("length")
    stubs = lengths < STUB_M
    on_stubs = stubs.reindex(records.breaks["pipe_id"])
    if on_stubs.sum() >= 5 and on_stubs.mean() > 0.1 and lengths[stubs].sum() < 0.01 * lengths.sum():
        findings.unlikely(
            UNLIKELY_SIZES,
            f"{on_stubs.mean():.0%} of the breaks are on pipes under {STUB_M:g} m long. {column} may hold km or miles "
            "in some rows. Give it one unit, or add a column of length units.",
        )
    long = lengths[(lengths > LONGEST_M) & (lengths > 50 * lengths.median())]
    if long.sum() > 0.1 * lengths.sum():
        findings.unlikely(
            UNLIKELY_SIZES,
            f"{counted(len(long), 'pipe')} of over {LONGEST_M / 1000:g} km make up {long.sum() / lengths.sum():.0%} of "
            f'the length. In {column}, "{long.idxmax()[:40]}" has {long.max():,.0f} m, and the median is '
            f"{lengths.median():,.0f} m. They may be totals, or in another unit.",
        )


def _review_usual_diameter(records: Records, findings: Findings) -> None:
    diameters = records.pipes.loc[~records.pipes["material"].isin(["STEEL", "CONCRETE"]), "diameter_mm"]
    if len(diameters) >= FEWEST and (median := diameters.median()) > TRUNK_MM and diameters.nunique() > 1:
        rival = findings.rival("diameter", lambda sizes: sizes.median() < TRUNK_MM)
        findings.unlikely(
            UNLIKELY_SIZES,
            f"Half the pipes are {median:,.0f} mm or more across, which only trunk mains are. That is by "
            f"{findings.column('diameter')}. {rival or 'If its unit is another, name it with --unit diameter=UNIT.'}",
        )


def _review_diameters(diameters: pd.Series, materials: pd.Series, findings: Findings) -> None:
    largest = materials.map({name: sizes[1] for name, sizes in DIAMETERS.items()}).astype(float)
    odd = (diameters > largest) | (materials.isin(THINNEST_IRON_MM) & (diameters < 30))
    if odd.sum() >= 3 and odd.mean() > NOTABLE_SHARE:
        example = odd.idxmax()
        findings.unlikely(
            UNLIKELY_SIZES,
            f"{odd.mean():.0%} of the rows have a diameter that their material is not made in. "
            f"{findings.column('diameter')} gives {diameters[example]:,.0f} mm for "
            f"{material_name(materials[example]).lower()}. It may hold codes, or two units.",
        )


def _review_walls(rows: pd.DataFrame, materials: pd.Series, findings: Findings) -> None:
    walls = rows["wall_mm"].dropna()
    thin = walls < materials[walls.index].map(THINNEST_IRON_MM).astype(float)
    thick = walls > 0.2 * rows.get("diameter_mm", pd.Series(np.nan, rows.index))[walls.index] + 5
    for odd, what in ((thin, "thinner than such iron is cast"), (thick, "over a fifth of the diameter")):
        if odd.sum() >= 3 and odd.mean() > NOTABLE_SHARE:
            findings.unlikely(
                UNLIKELY_SIZES,
                f"{odd.mean():.0%} of the walls are {what}. {findings.column('wall')} gives "
                f"{walls[odd].median():.3g} mm for them. It may hold a class, a lining or a remaining wall. "
                f"Name its unit with --unit wall=UNIT, or use the study's with {findings.option('wall', 'none')}.",
            )


def _review_pressures(pressures: pd.Series, findings: Findings) -> None:
    median = pressures.median()
    odd = (pressures > min(HIGHEST_MPA, FAR_APART * median)) | (pressures < median / FAR_APART)
    if odd.sum() >= 3 and odd.mean() > NOTABLE_SHARE:
        findings.unlikely(
            UNLIKELY_SIZES,
            f"{odd.mean():.0%} of the pressures are far from the rest, or from those of water mains. "
            f"{findings.column('pressure')} runs from {pressures.min():.2g} to {pressures.max():.2g} MPa. If it "
            f"holds two units, add a column of pressure units. {findings.option('pressure', 'none')} uses the study's.",
        )
