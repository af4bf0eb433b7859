"""Run an EPANET model through WNTR, and find each link's highest pressure and daily range."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.support.terminal import counted
from bayespipe.support.text import read_text

MPA_A_METRE = 9.80665e-3  # of water
DAY, LONGEST_RUN = 86_400, 14 * 86_400  # in seconds
MOST_UNBALANCED = 0.1  # of the time steps
DECIMALS = 4  # of a pressure in MPa: a centimetre of water
# They draw or report, and play no part in the pressures. Some name files to write, or are read wrongly by WNTR.
_IDLE_SECTIONS = (
    "TITLE",
    "REPORT",
    "LABELS",
    "BACKDROP",
    "TAGS",
    "QUALITY",
    "SOURCES",
    "REACTIONS",
    "MIXING",
    "ENERGY",
)


@dataclass(frozen=True)
class SolvedModel:
    """The pipes of a model, which are called links here to tell them from the inventory's."""

    name: str
    links: pd.DataFrame
    """By the link's id: its `row` in the file, diameter_mm, length_m, the `PRESSURES`, and the `points` that draw it.

    A link whose pressure is never above 0 has none.
    """
    notes: list[str]
    warnings: list[str]


def solve_model(source: str | PathLike[str], encoding: str | None = None) -> SolvedModel:
    """Run the model's extended period, or a day if it has none. Raise `InputError` if it cannot be read or solved."""
    wntr, path = _wntr(), Path(source)
    if path.suffix.lower() == ".net":
        raise InputError(
            f"{path.name} is EPANET's own format. In EPANET, choose File, Export, Network for an .inp file."
        )
    text, rows = _plain(read_text(path, encoding)[0])
    if not rows:
        raise InputError(f"{path.name} lists no pipes under [PIPES], so it is not an EPANET input file.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _quietly():
        (given := Path(scratch, "given.inp")).write_text(text, encoding="utf-8")
        try:
            model = wntr.network.WaterNetworkModel(str(given))
        except Exception as error:  # WNTR lets many kinds through from a faulty file
            cause = " ".join(str(error.__cause__ or error).replace(str(given), path.name).split())[:300]
            raise InputError(f"{path.name} cannot be read as an EPANET model: {cause}") from None
        notes = _set_to_run(model, Path(scratch), path.name)
        heads, unbalanced = _heads(wntr, model, Path(scratch), path.name)
    # A reservoir has no elevation, and its surface is at no pressure.
    ground = pd.Series({name: getattr(node, "elevation", np.inf) for name, node in model.nodes()})
    pressures = (
        (heads[ground.index] - ground).replace(-np.inf, 0) * MPA_A_METRE * model.options.hydraulic.specific_gravity
    )
    links = _links(model, pressures).assign(row=pd.Series(rows))
    return SolvedModel(path.name, links.drop(columns="lowest"), notes, [*unbalanced, *_negative(links, path.name)])


def _wntr() -> Any:
    try:
        import wntr
    except ImportError:
        raise InputError('A hydraulic model needs the epanet extra. Install it with: pip install ".[epanet]"') from None
    return wntr


@contextmanager
def _quietly() -> Iterator[None]:
    """What WNTR would log or warn of is read from EPANET's report instead."""
    logger = logging.getLogger("wntr")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _plain(text: str) -> tuple[str, dict[str, int]]:
    """Return the file with its comments and idle sections blanked, and the line of each pipe."""
    lines, rows, section = [], {}, "TITLE"
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.partition(";")[0].strip()
        if heading := re.match(r"\[(\w+)\]", line):
            section = heading[1].upper()
            line = f"[{section}]"
        elif section == "PIPES" and line:
            rows[line.split()[0]] = number
        is_idle = section in _IDLE_SECTIONS or (
            section == "OPTIONS" and re.match(r"(?i)(quality|map|hydraulics)\s", line)
        )
        lines.append("" if is_idle else line)
    return "\n".join(lines), rows


def _set_to_run(model: Any, scratch: Path, name: str) -> list[str]:
    """Have every step reported, and every file kept in the `scratch` folder. Return what is said of the period."""
    time, options = model.options.time, model.options.hydraulic
    options.hydraulics, options.hydraulics_filename = "SAVE", f'"{scratch / "run.hyd"}"'
    time.report_start, time.statistic = 0, "NONE"
    time.report_timestep = min(
        time.report_timestep or DAY, time.hydraulic_timestep or DAY, time.pattern_timestep or DAY
    )
    own, time.duration = time.duration, min(max(time.duration, DAY), LONGEST_RUN)
    units = options.inpfile_units
    said = f"{name} is in {units}, with lengths in {'ft' if units in ('GPM', 'CFS', 'MGD', 'IMGD', 'AFD') else 'm'}. "
    said += f"It is run for {time.duration / 3600:g} hours"
    return [said + ("." if own == time.duration else f", in place of its own {own / 3600:g}.")]


def _heads(wntr: Any, model: Any, scratch: Path, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the heads in m by second and node, and a warning if some steps had to be left out."""
    simulator, fault = wntr.sim.EpanetSimulator(model), None
    try:
        heads = simulator.run_sim(str(scratch / "run"), convergence_error=True).node["head"].astype(float)
    except Exception as error:
        fault = " ".join(str(error).split())
        # Its report is written only when it is closed, and to close it twice would end the process.
        if (toolkit := getattr(simulator, "enData", None)) and (toolkit.errcode >= 100 or toolkit.fileLoaded):
            toolkit.ENclose()
    report = (scratch / "run.rpt").read_text("utf-8", "replace") if (scratch / "run.rpt").exists() else ""
    times = re.findall(r"System unbalanced at (\d+):(\d\d):(\d\d)", report)
    if fault is None:
        failed = heads.index.isin([3600 * int(hour) + 60 * int(minute) + int(second) for hour, minute, second in times])
        if failed.mean() <= MOST_UNBALANCED and np.isfinite(heads.to_numpy()).all():
            said = f"{name} does not balance in {counted(int(failed.sum()), 'time step')}, which are left out."
            return heads[~failed], [said] if failed.any() else []
    causes = re.findall(
        r"(?m)^\s*((?:Input )?Error \d+:.*?|WARNING: System (?:unbalanced|disconnected).*?)[\s:]*$", report
    )
    cause = (
        " ".join(f"{cause.rstrip('.')}." for cause in list(dict.fromkeys(causes))[:3])
        or fault
        or "A head is not finite."
    )
    raise InputError(f"{name} does not solve. {cause[:400]} Mend it in EPANET, and export it again.")


def _links(model: Any, pressures: pd.DataFrame) -> pd.DataFrame:
    """A link takes the pressures of whichever of its ends reaches the highest."""
    whole_days = max(int(pressures.index.max() // DAY), 1)
    days = pressures.clip(lower=0).groupby(np.minimum(pressures.index // DAY, whole_days - 1))
    nodes = pd.DataFrame(
        {"highest": pressures.max(), "lowest": pressures.min(), "range": (days.max() - days.min()).mean()}
    )
    pipes = dict(model.pipes())
    start, end = (
        nodes.loc[[getattr(pipe, f"{side}_node_name") for pipe in pipes.values()]] for side in ("start", "end")
    )
    higher = np.where(start[["highest"]].to_numpy() >= end[["highest"]].to_numpy(), start, end).round(DECIMALS)
    return pd.DataFrame(
        {
            "diameter_mm": [1000 * pipe.diameter for pipe in pipes.values()],
            "length_m": [pipe.length for pipe in pipes.values()],
            "pressure_mpa": np.where(higher[:, 0] > 0, higher[:, 0], np.nan),
            "pressure_range_mpa": np.where(higher[:, 0] > 0, higher[:, 2], np.nan),
            "lowest": np.minimum(start["lowest"].to_numpy(), end["lowest"].to_numpy()).round(DECIMALS),
            "points": [_points(pipe) for pipe in pipes.values()],
        },
        pd.Index(list(pipes), dtype="str"),
    )


def _points(pipe: Any) -> list[tuple[float, float]]:
    """Empty if an end has no coordinates, for which WNTR gives the origin."""
    ends = [tuple(node.coordinates) for node in (pipe.start_node, pipe.end_node)]
    return [] if (0, 0) in ends else [ends[0], *pipe.vertices, ends[1]]


def _negative(links: pd.DataFrame, name: str) -> list[str]:
    dipping, dry = links.index[links["lowest"] < 0], int(links["pressure_mpa"].isna().sum())
    if dry > len(links) / 2:
        raise InputError(
            f"{name} does not solve to a working network: {dry:,} of its {counted(len(links), 'pipe')} never have a "
            "pressure above 0. Check its sources, elevations and units."
        )
    if not len(dipping):
        return []
    return [
        f'{name} gives a pressure under 0 at some time in {counted(len(dipping), "link")}, such as "{dipping[0]}". '
        "That counts as 0 in the daily range."
        + (f" In {dry:,} of them it is never above 0, so their pressure is taken as unknown." if dry else "")
    ]
