"""Libraries that are slow to import, and that some commands never use. Each is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # as when pickle or doctest looks it over
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import pandas as pd
    import pytensor
    import pytensor.tensor as pt
else:
    pd, pytensor, pt = map(_LazyModule, ("pandas", "pytensor", "pytensor.tensor"))
__all__ = ["pd", "pt", "pytensor"]
