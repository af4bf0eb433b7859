"""An assessment of single pipes in plain words."""

import pandas as pd

from bayespipe.report.numbers import day, percent
from bayespipe.results.conditions import LONGEST_LIFE, PAGE, TABLE, PipeCondition, PipeConditions
from bayespipe.results.fit import Fit
from bayespipe.support.dates import iso
from bayespipe.support.terminal import bullet, columns, counted, printable, quoted

MOST_PAGES, MOST_PRINTED = 20, 20
LEAST_CHANCE = 0.001  # the samples cannot tell smaller ones apart


def chance(probability: float | None) -> str:
    """Return a probability to the figures that it can bear."""
    if probability is None:
        return "unknown"
    return f"under {LEAST_CHANCE:.1%}" if probability < LEAST_CHANCE else percent(min(probability, 0.999))


def life(years: float | None) -> str:
    """Return a remaining life, in years."""
    if years is None:
        return "unknown"
    return f"over {LONGEST_LIFE}" if years >= LONGEST_LIFE else "under 1" if years < 1 else f"{years:.0f}"


def worst_first(rows: list[PipeCondition]) -> list[PipeCondition]:
    """By remaining life, and then by depth. A pit that is too deep for its assumed wall leads."""
    return sorted(rows, key=lambda row: (row.remaining_life or 0, -row.depth_mm / (row.wall_mm or 1)))


def findings(row: PipeCondition, horizon: int) -> list[str]:
    """Return the answer for one pipe."""
    extent = (
        f"the {row.assessed_m:,.3g} m that were inspected" if row.readings else f"any one {row.assessed_m:g} m length"
    )
    extent = extent if row.assessed_m < 1000 else f"the {row.assessed_m / 1000:,.1f} km that were inspected"
    wall = f", in a wall of {row.wall_mm:.1f} mm" if row.wall_mm else ""
    said = [
        f"The deepest pit in {extent} is now {row.depth_mm:.1f} mm (90% interval {row.depth_low:.1f} to "
        f"{row.depth_high:.1f}){wall}. It grows by {row.growth_mm_per_year:.2g} mm a year."
    ]
    if row.failure_probability is None:
        return said
    said += [
        f"The chance that it fails there within {counted(horizon, 'year')} is {chance(row.failure_probability)}: "
        f"{chance(row.leak_probability)} for a leak, and {chance(row.burst_probability)} for a burst.",
        f"That chance reaches {100 * row.risk:g}% in {life(row.remaining_life)} years. Inspect it by {row.inspect_by}.",
    ]
    if row.expected_breaks is not None:
        said.append(
            "For a break of any kind on the whole pipe in that time, the chance is "
            f"{chance(row.pipe_failure_probability)}, and {row.expected_breaks:.2g} are expected. That draws on the "
            "break records too."
        )
    elif row.pipe_failure_probability is not None:
        said.append(
            f"For a failure from corrosion anywhere on the pipe, the chance is {chance(row.pipe_failure_probability)}."
        )
    elif not row.readings:
        said.append("A whole pipe has many such lengths. Give its length for the chance that any of them fails.")
    if row.failure_probability < row.risk <= (row.pipe_failure_probability or 0):
        said.append(
            "So the risk is in the lengths that were not inspected. Inspect more of them before you rely on the pipe."
            if row.readings
            else "So the whole pipe is over that risk already, though each length of it is not."
        )
    return said


def assessment_cautions(rows: list[PipeCondition], fit: Fit | None, as_of: pd.Timestamp) -> list[str]:
    """Return those that concern several pipes, or the fit."""
    said = [] if fit is None or fit.converged else ["The fit did not converge. Do not use these numbers."]
    risky = [
        row.pipe_id for row in rows if (row.failure_probability or 0) < row.risk <= (row.pipe_failure_probability or 0)
    ]
    if risky and len(rows) > 1:
        said.append(
            f"The years left and the dates are for one length. As a whole, {counted(len(risky), 'pipe')} "
            f"({quoted(risky, 3)}) would pass that risk sooner, so do not take them as safe until then."
        )
    if unsized := [row.pipe_id for row in rows if "wall" in row.assumed]:
        said.append(
            f"No wall is given for {counted(len(unsized), 'pipe')} ({quoted(unsized, 3)}), so the study's stands in. "
            "The depths hardly depend on it, but the chances and lives do."
        )
    if unknown := [row.pipe_id for row in rows if row.failure_probability is None]:
        said.append(f"The pits of {quoted(unknown)} are too deep for that wall, so they have no chances or lives.")
    if unpressed := [row.pipe_id for row in rows if "pressure" in row.assumed]:
        said.append(
            f"No pressure is given for {counted(len(unpressed), 'pipe')}, so one is assumed. Bursts depend on it."
        )
    window = fit.records.window if fit else None
    if window and (as_of - window.end).days > 365:
        said.append(
            f"The break records end on {day(iso(window.end), before=True)}. Each length assessed is taken to "
            "have held since, and no later break is counted."
        )
    if fit and fit.records.kind == "samples":
        said.append("The fit had no failure records, so nothing has checked its chances of failure against real ones.")
    return said


def describe_conditions(result: PipeConditions) -> str:
    """For a terminal."""
    summary, rows = result.summary, worst_first(result.summary.pipes)
    if len(rows) == 1:
        lines = [bullet(f"{rows[0].pipe_id}, on {day(summary.as_of)}", ""), ""]
        lines += map(bullet, findings(rows[0], summary.horizon_years))
    else:
        shown = rows[:MOST_PRINTED]
        table = {
            "Pipe": [row.pipe_id[:24] for row in shown],
            "Pit, mm": [f"{row.depth_mm:.1f} ({row.depth_low:.1f} to {row.depth_high:.1f})" for row in shown],
            "Wall": [f"{row.wall_mm:.1f}" if row.wall_mm else "" for row in shown],
            "Leak": [chance(row.leak_probability) for row in shown],
            "Burst": [chance(row.burst_probability) for row in shown],
            "Years left": [life(row.remaining_life) for row in shown],
            "Inspect by": [str(row.inspect_by or "") for row in shown],
        }
        if any(row.pipe_failure_probability is not None for row in shown):
            table["Whole pipe"] = [chance(row.pipe_failure_probability) for row in shown]
        which = (
            f"The worst {len(shown)} of {len(rows):,} pipes" if len(rows) > len(shown) else counted(len(rows), "pipe")
        )
        heading = (
            f"{which}, on {day(summary.as_of)}. Chances are for the inspected lengths, or one unit length, over "
            f"{counted(summary.horizon_years, 'year')}. The years left are until a chance of {100 * rows[0].risk:g}%."
        )
        heading += ' "Whole pipe" is the chance of a failure anywhere on it.' * ("Whole pipe" in table)
        lines = [bullet(heading, ""), "", printable(columns(table, names=True))]
    for title, notes in (("Take care", summary.cautions), ("What was read", summary.notes)):
        lines += ["", f"{title}:", *map(bullet, notes)] if notes else []
    where = (
        [printable(f"Pages: {result.folder / PAGE}"), printable(f"Table: {result.folder / TABLE}")]
        if result.folder
        else []
    )
    return "\n".join([*lines, *([""] if where else []), *where])
