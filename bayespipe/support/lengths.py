"""Lengths and break rates in the units of a utility's own records."""

from dataclasses import dataclass

KM_A_MILE, M_A_FOOT, MM_AN_INCH = 1.609344, 0.3048, 25.4
_IMPERIAL = ("ft", "yd", "mi")


@dataclass(frozen=True)
class Lengths:
    """Converts from the project's units, for readers."""

    unit: str = "m"
    """That of the inventory's lengths."""

    @property
    def imperial(self) -> bool:
        """Whether readers will want miles, feet and inches."""
        return self.unit in _IMPERIAL

    @property
    def long(self) -> str:
        """The unit of a network's length."""
        return "miles" if self.imperial else "km"

    @property
    def short(self) -> str:
        """The unit of a pipe's length."""
        return "ft" if self.imperial else "m"

    @property
    def across(self) -> str:
        """The unit of a diameter."""
        return "in" if self.imperial else "mm"

    def of_km(self, km: float) -> float:
        """Return a length in the `long` unit."""
        return km / KM_A_MILE if self.imperial else km

    def of_metres(self, metres: float) -> float:
        """Return a length in the `short` unit."""
        return metres / M_A_FOOT if self.imperial else metres

    def of_mm(self, mm: float) -> float:
        """Return a diameter in the unit `across`."""
        return mm / MM_AN_INCH if self.imperial else mm

    def rate(self, per_100_km: float) -> float:
        """Return a break rate for 100 of the `long` unit."""
        return per_100_km / self.of_km(1.0)

    def distance(self, km: float) -> str:
        """Return a length with its unit."""
        return f"{self.of_km(km):,.1f} {self.long}"
