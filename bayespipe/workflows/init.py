"""The `init` command: write a study file to edit."""

from os import PathLike
from pathlib import Path

from bayespipe.errors import InputError
from bayespipe.study.templates import template_path


def init_study(path: str | PathLike[str], template: str = "cast-iron") -> Path:
    """Write a study file to edit, from a template.

    Parameters
    ----------
    path
        The TOML file to write. An existing file is never replaced.
    template
        The name of a material's study, such as "ductile-iron", or of a published case.

    Returns
    -------
    pathlib.Path
        The file.
    """
    text, target = template_path(template).read_text(encoding="utf-8"), Path(path)
    if "\nextends = " not in text:
        text = text.replace(
            "\nname = ",
            f'\nextends = "{template}"          # whatever you delete falls back to this\nname = ',
            1,
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        if target.exists():
            raise InputError(f"{target} already exists. Give another name.") from None
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from None
    return target
