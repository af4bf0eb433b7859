"""One pipe with one patch. Lengths are in wall thicknesses, and stresses in internal pressures."""

from dataclasses import dataclass

from bayespipe.physics.fitted_concentration import POISSON_RATIO


@dataclass(frozen=True)
class Pipe:
    """The patch is half an ellipsoid, wrapped on the outer face."""

    radius: float
    """Of the bore."""
    depth: float
    half_length: float
    """Along the pipe."""
    half_width: float
    """Around the pipe, as an arc of the outer face."""
    poisson_ratio: float = POISSON_RATIO
    axial_share: float | None = None
    """Axial over hoop stress on the outer face, far from the patch: 0 for open ends, and 0.5 for closed ones.

    None holds the ends still, as the soil holds a buried pipe.
    """

    @property
    def outer_radius(self) -> float:
        return self.radius + 1

    @property
    def nominal_stress(self) -> float:
        """p D / (2 T), with D the bore."""
        return self.radius

    @property
    def outer_hoop_stress(self) -> float:
        """Lamé's, without the patch. At the bore it is greater by the pressure."""
        return 2 * self.radius**2 / (self.outer_radius**2 - self.radius**2)

    @property
    def axial_strain(self) -> float:
        """Times Young's modulus."""
        return 0.0 if self.axial_share is None else (self.axial_share - self.poisson_ratio) * self.outer_hoop_stress
