"""Clean records in plain words, for a terminal."""

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.support.dates import iso
from bayespipe.support.terminal import bullet, counted, printable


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
    pipes = counted(summary["pipes_used"], f"{records.material} pipe")
    return f"{pipes} ({summary['length_km']:,.1f} km) with {breaks} {span}"


def describe_records(records: Records) -> str:
    account, lines = records.account, [printable(headline(records))]
    for file, dropped in account.dropped.items():
        read = account.rows_read[file]
        lines += [
            "",
            printable(f"{account.files[file]}: {read - sum(dropped.values()):,} of {counted(read, 'row')} used"),
        ]
        if columns := account.columns.get(file):
            lines.append(bullet(", ".join(f'{role} = "{name}"' for role, name in columns.items()), "  "))
        lines += [f"  {count:>9,}  {reason}" for reason, count in dropped.items()]
    for title, notes in (("Assumed", account.assumed), ("Warnings", account.warnings)):
        lines += ["", f"{title}:", *map(bullet, notes)] if notes else []
    return "\n".join(lines)
