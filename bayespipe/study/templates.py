"""The bundled studies: defaults by material, and starting points for a user's own."""

from pathlib import Path

from bayespipe.bundled import MODELS
from bayespipe.errors import InputError, choices

DEFAULT_BY_MATERIAL = {"CI": "cast-iron"}


def templates() -> list[str]:
    return sorted(path.stem for path in MODELS.glob("*.toml"))


def template_path(name: str) -> Path:
    if name not in templates():
        raise InputError(f'There is no template "{name}". {choices(name, templates())}')
    return MODELS / f"{name}.toml"


def default_template(material: str) -> Path:
    if material not in DEFAULT_BY_MATERIAL:
        raise InputError(
            f"There is no default study for {material}, only for {', '.join(DEFAULT_BY_MATERIAL)}. "
            f'Write one with material = "{material}" (bayespipe init gives a start) and pass it with --study.'
        )
    return template_path(DEFAULT_BY_MATERIAL[material])
