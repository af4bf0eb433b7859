"""Clean records in plain words, for a terminal."""

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.sense.profile import profile
from bayespipe.records.values.dates import today
from bayespipe.records.values.materials import ALL
from bayespipe.records.values.mode_column import MODE, mode_counts
from bayespipe.support.dates import iso
from bayespipe.support.failure_modes import MODES
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import bullet, counted, flag, printable

MOST_QUOTED = 5
NOTABLE_LENGTH = 0.005


def headline(records: Records) -> str:
    samples = ((records.inspections, "measured depth"), (records.measurements, "direct measurement"))
    parts = [_failures(records)] if records.kind != "samples" else []
    return ", and ".join(parts + [counted(len(table), noun) for table, noun in samples if len(table)])


def _failures(records: Records) -> str:
    summary = records.summary
    if records.ages_alone:
        return counted(summary["breaks_used"], "failure age")
    if records.window is None:
        return f"{counted(summary['pipes_used'], 'lifetime')} with {counted(summary['breaks_used'], 'failure')}"
    span = f"from {iso(records.window.start)} to {iso(records.window.end - pd.Timedelta(days=1))}"
    breaks = counted(summary["breaks_used"], "break")
    if records.kind == "break-log":
        return f"{breaks} of {records.material} pipe {span}, with no inventory"
    pipes = counted(summary["pipes_used"], "pipe" if records.material == ALL else f"{records.material} pipe")
    if records.material == ALL:
        pipes += f" of {counted(records.pipes['material'].nunique(), 'material')}"
    return f"{pipes} ({summary['length_km']:,.1f} km) with {breaks} {span}"


def coverage(records: Records) -> str:
    """Say how much of the network's length is left out. Empty if none is, or if that is not known."""
    left_out, lengths, said = records.account.left_out_km, Lengths(records.account.length_unit), []
    if left_out is None or records.window is None:
        return ""
    kept, waiting = (_km_in_service(pipes) for pipes in (records.pipes, records.waiting))
    if left_out:
        share = left_out / (left_out + kept + waiting)
        decimals = 0 if 0.01 < share < 0.99 else 1
        said.append(f"This leaves out {share:.{decimals}%} of the network ({lengths.distance(left_out)}).")
        if records.material != ALL and share >= NOTABLE_LENGTH:
            said.append("--material all takes every material.")
    if waiting > NOTABLE_LENGTH * kept:
        said.append("Nor does it cover" if said else "It does not cover")
        said.append(f"the {lengths.distance(waiting)} laid since the records end.")
    return " ".join(said)


def _km_in_service(pipes: pd.DataFrame) -> float:
    return float(pipes["length_m"][~(pipes["retired"] <= today())].sum() / 1000) if len(pipes) else 0.0


def _modes(records: Records, suggest: bool) -> list[str]:
    """How many breaks have each type, and what to do about the cells that were not understood."""
    if not (counts := mode_counts(records.breaks)):
        return []
    lines = ["", "Types of break:", *(f"  {count:>9,}  {text}" for text, count in counts.items())]
    if unread := records.account.unread_modes:
        listed = ", ".join(f'"{cell[:40]}" ({count:,})' for cell, count in list(unread.items())[:MOST_QUOTED])
        more = " and others" if len(unread) > MOST_QUOTED else ""
        example = " ".join(next((cell for cell in unread if len(cell) <= 60), "TEXT").split())
        lines.append(
            bullet(
                f"Not understood, and so of unknown type: {listed}{more}. "
                f"Say whether each means {', '.join(MODES)} or unknown. Cells with several codes follow from the "
                "single ones. For example:"
            )
        )
        lines.append(printable(f"    {flag('value', f'{MODE}:{example}={MODES[0]}')}"))
    if suggest and counts.keys() - {"unknown"}:
        lines.append(bullet("fit --modes uses these types. A fit without it counts every break alike."))
    return lines


def describe_records(records: Records, suggest_modes: bool = True) -> str:
    """Return what was read, left out and assumed. `suggest_modes` points to `fit --modes` if breaks have types."""
    account, lines = records.account, [printable(headline(records)), *filter(None, [bullet(coverage(records), "")])]
    for file, dropped in account.dropped.items():
        read = account.rows_read[file]
        lines += [
            "",
            printable(f"{account.files[file]}: {read - sum(dropped.values()):,} of {counted(read, 'row')} used"),
        ]
        if columns := account.columns.get(file):
            lines.append(bullet(", ".join(f'{role} = "{name}"' for role, name in columns.items()), "  "))
        lines += [f"  {count:>9,}  {reason}" for reason, count in dropped.items()]
    lines += ["", "What was read:", *(bullet(text, f"  {topic:<9}") for topic, text in profile(records).items())]
    lines += _modes(records, suggest_modes)
    warnings = [caution.detail for caution in sorted(account.cautions, key=lambda caution: caution.rank)]
    for title, notes in (("Warnings", warnings), ("Assumed", account.assumed)):
        lines += ["", f"{title}:", *map(bullet, notes)] if notes else []
    return "\n".join(lines)
