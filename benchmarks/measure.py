"""Run a command, and measure its time and peak memory."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float

    def row(self, name: str, target: "Cost | None" = None) -> str:
        text = f"{name:48}{self.seconds:7.1f} s{self.gigabytes:6.2f} GB"
        if target is None:
            return text
        met = self.seconds <= target.seconds and self.gigabytes < target.gigabytes
        return f"{text}   target {target.seconds:g} s, {target.gigabytes:g} GB: {verdict(met)}"


def measure(
    arguments: Sequence[str | Path], environment: Mapping[str, str] | None = None, allowed: Sequence[int] = (0,)
) -> Cost:
    """`arguments` go to this Python. A status that is not `allowed` ends the benchmark. The memory is one process's."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments], env={**os.environ, **(environment or {})}, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in allowed:
        sys.exit(f"{arguments} ended with status {child.returncode}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def compared(ratio: float, most: float) -> str:
    return f"  {ratio:.2f} times as much. At most {most:g}: {verdict(ratio <= most)}"


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, PyMC {version('pymc')}"


def public_data() -> Path:
    return Path(os.environ.get("BAYESPIPE_PUBLIC_DATA") or sys.exit("Set BAYESPIPE_PUBLIC_DATA."))


def kitchener() -> dict[str, Path]:
    """The two files, from the folder that BAYESPIPE_PUBLIC_DATA names."""
    folder = public_data() / "kitchener"
    return {"pipes": folder / "Water_Mains.csv", "breaks": folder / "Water_Main_Breaks.csv"}


def calgary() -> dict[str, Path]:
    return {"pipes": public_data() / "calgary/mains.csv", "breaks": public_data() / "calgary/breaks.csv"}


def copies_of_calgary(count: int) -> dict[str, pd.DataFrame]:
    """Its two tables, repeated with ids of their own."""
    copied = {}
    for role, path in calgary().items():
        table = pd.read_csv(path, dtype=str)
        ids = [column for column in table if column.endswith("_id")]
        copies = (table.assign(**{column: f"{copy}-" + table[column] for column in ids}) for copy in range(count))
        copied[role] = pd.concat(copies, ignore_index=True)
    return copied
