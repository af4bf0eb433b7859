"""The bundled studies: defaults by material and the published cases. Each can start a user's own."""

from pathlib import Path

from bayespipe.errors import InputError, choices
from bayespipe.support.bundled import MODELS

DEFAULT_BY_MATERIAL = {"CI": "cast-iron", "DI": "ductile-iron", "STEEL": "mild-steel"}
# Concrete has no default, since a concrete water main does not corrode as a sewer does.
_HINTS = {"CONCRETE": " For sewers, use --study concrete-sewer."}


def templates() -> dict[str, Path]:
    return {path.stem: path for folder in (MODELS, MODELS / "published") for path in sorted(folder.glob("*.toml"))}


def template_path(name: str) -> Path:
    if name not in templates():
        raise InputError(f'There is no template "{name}". {choices(name, templates())}')
    return templates()[name]


def default_template(material: str) -> Path:
    if material not in DEFAULT_BY_MATERIAL:
        raise InputError(
            f"There is no default study for {material}, only for {', '.join(DEFAULT_BY_MATERIAL)}. "
            f'Write one with material = "{material}" (bayespipe init gives a start) and pass it with --study. '
            "Or give --material all, which forecasts it statistically."
            f"{_HINTS.get(material, '')}"
        )
    return template_path(DEFAULT_BY_MATERIAL[material])
