"""What every table of a study file has in common."""

from collections.abc import Callable, Iterable
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from bayespipe.errors import choices

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """A table of the study file. Unknown keys, and text in place of numbers, are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Grounded(Section):
    """Numbers that say where they come from."""

    source: str | None = None
    assumption: str | None = None


def one_of(known: Iterable[str], also: Callable[[str], bool] = lambda _: False) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known and not also(name):
            raise ValueError(f'"{name}" is not known. {choices(name, known)}')
        return name

    return AfterValidator(check)
