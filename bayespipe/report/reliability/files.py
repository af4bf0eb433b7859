"""Write forward reliability results to a folder, as tables and plots."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from bayespipe.errors import InputError
from bayespipe.report.canvas import house_style
from bayespipe.report.reliability.plots import comparison_plot, curve_plot, sensitivity_plot
from bayespipe.results.assessment import Assessment
from bayespipe.support.spreadsheet import write_csv
from bayespipe.support.writing import keeping, patiently

DIGITS = 7
RESULT = "reliability.json"
OUTPUTS = [f"{name}.{kind}" for name in ("reliability", "sensitivity", "sweeps") for kind in ("csv", "png")]


def write_outputs(folder: Path, write: Callable[[Path], None], marker: str, outputs: Sequence[str] = ()) -> None:
    """Let `write` fill a scratch folder, whose files replace an earlier run's in `folder` once all are written.

    The file `marker` shows that an earlier run wrote there. Without it, no file is replaced. With it, those of the
    `outputs` that this run does not write are removed, so that none is taken for this run's.
    """
    styled = house_style()(write)

    def replace_all() -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-", ignore_cleanup_errors=True) as scratch:
            styled(Path(scratch))
            written = sorted(Path(scratch).iterdir(), key=lambda path: path.name != marker)
            taken = [name for name in {*outputs, *(path.name for path in written)} if (folder / name).exists()]
            if taken and marker not in taken:
                raise InputError(f"{folder / min(taken)} is not from an earlier run. Give --out another folder.")
            try:
                for path in written:
                    patiently(path.replace, folder / path.name)
                for name in set(taken) - {path.name for path in written}:
                    patiently((folder / name).unlink)
            except OSError as error:
                raise InputError(
                    f"{error.filename2 or error.filename or folder} could not be replaced: {error.strerror or error}. "
                    f"Close any program that has it open. {folder} may now hold files of two runs."
                ) from error

    with keeping(folder, styled):
        patiently(replace_all)


def save_plot(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=120, metadata={"Software": None})


def write_assessment(result: Assessment, folder: Path) -> None:
    def write(draft: Path) -> None:
        (draft / RESULT).write_text(result.model_dump_json(indent=1) + "\n", encoding="utf-8")
        write_csv(result.table(), draft / "reliability.csv", DIGITS)
        save_plot(curve_plot(result), draft / "reliability.png")
        write_extras(result, draft)

    write_outputs(folder, write, RESULT, OUTPUTS)


def write_extras(result: Assessment, folder: Path) -> None:
    if result.sensitivity:
        write_csv(result.sensitivity.table(), folder / "sensitivity.csv", DIGITS)
        save_plot(sensitivity_plot(result.sensitivity), folder / "sensitivity.png")
    if result.sweeps:
        write_csv(result.sweep_table(), folder / "sweeps.csv", DIGITS)
        labelled = {f"{sweep.variable}.{sweep.parameter} = {sweep.value:g}": sweep for sweep in result.sweeps}
        save_plot(comparison_plot(result.study, result, labelled), folder / "sweeps.png")
