"""What the records are like, in a few lines by which their owner can tell whether they were read right."""

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.sense.ages import ages_at_breaks
from bayespipe.records.sense.sizes import break_rate
from bayespipe.records.sense.time import describe_stretch
from bayespipe.support.terminal import counted
from bayespipe.support.works import WORKS

_SIZES = {
    "diameter_mm": ("diameters", " mm"),
    "length_m": ("lengths", " m"),
    "wall_mm": ("walls", " mm"),
    "pressure_mpa": ("pressures", " MPa"),
}


def profile(records: Records) -> dict[str, str]:
    """Return a line for each of "Time", "Ages", "Sizes", "Works" and "Samples" that the records have something on."""
    rows, measured = records.rows, records.measurements
    ages = [_spread("laid", rows["installed"].dt.year, form=".0f")] if "installed" in rows else []
    if records.window is not None:
        ages.append(_spread("breaks at ages", ages_at_breaks(records)))
    elif "exit_age" in rows:
        ages.append(_spread("last seen at ages", rows["exit_age"]))
    samples = [_spread("depths", records.inspections["depth_mm"], " mm")] if len(records.inspections) else []
    if len(measured):
        samples += [
            _spread(f"{len(values):,} of {name},", values) for name, values in measured.groupby("variable")["value"]
        ]
    topics = {
        "Time": _time(records),
        "Ages": ages,
        "Sizes": [_spread(noun, rows[name], unit) for name, (noun, unit) in _SIZES.items() if name in rows],
        "Works": [
            _spread(f"{counted(int(rows[name].count()), 'pipe')} {name} in", rows[name].dt.year, form=".0f")
            for name in WORKS
            if name in rows
        ],
        "Samples": samples,
    }
    return {topic: "; ".join(filter(None, parts)) for topic, parts in topics.items() if any(parts)}


def _time(records: Records) -> list[str]:
    if (window := records.window) is None:
        return []
    said = [f"{_figure(len(records.breaks) / window.recorded_years)} breaks a year"]
    if records.kind == "inventory":
        said[0] += f", or {break_rate(records):.2g} per km"
    return said + [f"unrecorded: {describe_stretch(stretch)}" for stretch in window.unrecorded]


def _spread(noun: str, values: pd.Series, unit: str = "", form: str = "") -> str:
    if not values.count():
        return ""
    low, middle, high = (format(value, form) if form else _figure(value) for value in values.quantile([0, 0.5, 1]))
    return f"{noun} {low}{unit}" if low == high else f"{noun} {low} to {high}{unit} (median {middle})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
