"""The study's [[covariates]]: columns of the records that scale corrosion, another variable, or the break rate."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from bayespipe.study.sections import Section

CORROSION, HAZARD = "corrosion", "hazard"
HAZARD_FOR_PHYSICS = 2.5  # about how far the log hazard moves for a unit of log depth
Kind = Literal["category", "number", "log"]


class SoilProperty(NamedTuple):
    """A column of text is a category, whatever its `kind`."""

    kind: Kind
    unit: str = ""


SOIL = {
    "soil resistivity": SoilProperty("log", "ohm m"),
    "soil conductivity": SoilProperty("log"),
    "soil pH": SoilProperty("number"),
    "soil redox potential": SoilProperty("number", "mV"),
    "pipe-to-soil potential": SoilProperty("number", "V"),
    "soil chloride": SoilProperty("log"),
    "soil sulphate": SoilProperty("log"),
    "soil sulphide": SoilProperty("log"),
    "soil bicarbonate": SoilProperty("log"),
    "soil water content": SoilProperty("number", "%"),
    "soil bulk density": SoilProperty("number", "g/ml"),
    "soil clay content": SoilProperty("number", "%"),
    "soil corrosivity": SoilProperty("number"),
    "soil shrink-swell": SoilProperty("number"),
    "soil drainage": SoilProperty("category"),
    "soil texture": SoilProperty("category"),
    "soil type": SoilProperty("category"),
}
"""The covariates of a study's `soil_columns`. The readers find each under whatever header a file gives it."""


class Covariate(Section):
    column: Annotated[str, Field(min_length=1)]
    acts_on: str = CORROSION
    """One of "corrosion" and "hazard", or the name of a variable."""
    kind: Kind | None = None
    """By default a column of numbers is a number, and any other a category."""
    sd: Annotated[float, Field(gt=0, le=3)] = 0.3
    """On the log scale: the prior's width for a number's effect per deviation, or its centre for categories' spread."""
    shared: bool | None = None
    """Whether every material of a network has it, where it varies. Without physics, it then acts on the hazard."""

    @property
    def on_the_hazard(self) -> "Covariate":
        """Its like for a baseline with no physics."""
        if self.acts_on == HAZARD:
            return self
        return self.model_copy(update={"acts_on": HAZARD, "sd": HAZARD_FOR_PHYSICS * self.sd})
