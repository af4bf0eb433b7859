"""Limit states of a reinforced concrete pipe that loses its wall from the inside.

They follow ASCE 15-98, as in Mahmoodian (2013), but for the thrust in shear and the layers of steel in crack control.
`pit_depth` is the concrete lost. Steel areas, forces and moments are for one metre of pipe. `steel_loss` is the pace at
which bared steel goes, over that of the concrete: at 0, as in that thesis, it keeps its whole area and bond.
"""

from collections.abc import Iterator

from bayespipe.physics.formula import Formula, Range
from bayespipe.physics.patch import ligament
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

STRIP = 1000.0  # mm of pipe
FLEXURE_REDUCTION, SHEAR_REDUCTION = 0.95, 0.9
ROOT_STRENGTH = 0.083  # brings the root of a strength in psi to MPa
LEAST_MOMENT = LEAST_SHEAR = 1e-6
# MPa: the mean compression that doubles the shear strength, and the mean tension that leaves none.
DOUBLING_COMPRESSION, EXHAUSTING_TENSION = 14.0, 3.5


def cover_loss_margin(pit_depth: Tensor, cover: Tensor) -> Tensor:
    """The share of the concrete cover that is left over the reinforcement.

        g = 1 - c / cover

    Parameters
    ----------
    pit_depth
        Depth c of concrete lost from the inside, in mm.
    cover
        Concrete over the reinforcement, in mm.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    Mahmoodian (2013), Eq 5.2.
    """
    return 1 - pit_depth / cover


def _steel_left(pit_depth: Tensor, cover: Tensor, bar_diameter: Tensor, steel_loss: Tensor | float) -> Tensor:
    return 1 - pt.clip(steel_loss * (pit_depth - cover) / bar_diameter, 0.0, 1.0)


def flexure_margin(
    pit_depth: Tensor,
    wall_thickness: Tensor,
    cover: Tensor,
    effective_depth: Tensor,
    steel_area: Tensor,
    bar_diameter: Tensor,
    bar_strength: Tensor,
    concrete_strength: Tensor,
    bending_moment: Tensor,
    thrust: Tensor,
    steel_loss: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin of a reinforced concrete pipe against failure in bending.

        g = 1 - m M / (A_s f_y (d - a/2) + N (h - a) / 2)
        a = (A_s f_y + N) / (0.85 b f_c)

    Parameters
    ----------
    pit_depth
        Depth c of concrete lost from the inside, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    cover
        Concrete over the reinforcement, in mm.
    effective_depth
        Effective depth d of the reinforcement, in mm.
    steel_area
        Area A_s of the reinforcement, in mm^2 for a metre of pipe.
    bar_diameter
        Diameter of a bar, in mm.
    bar_strength
        Yield strength f_y of the reinforcement, in MPa.
    concrete_strength
        Compressive strength f_c of the concrete, in MPa.
    bending_moment
        Factored moment M, in N mm for a metre of pipe.
    thrust
        Factored thrust N, in N for a metre of pipe. Compression is positive.
    steel_loss
        The rate at which bared steel is lost, over that of the concrete. At 0 it keeps its area and bond.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    ASCE 15-98, as in the appendix of Mahmoodian (2013). b is one metre of pipe, and h the wall that is left.
    """
    tension = steel_area * _steel_left(pit_depth, cover, bar_diameter, steel_loss) * bar_strength
    block = (tension + thrust) / (0.85 * STRIP * concrete_strength)
    strength = tension * (effective_depth - block / 2) + thrust * (ligament(pit_depth, wall_thickness) - block) / 2
    return 1 - model_factor * bending_moment / pt.maximum(strength, LEAST_MOMENT)


def shear_margin(
    pit_depth: Tensor,
    diameter: Tensor,
    wall_thickness: Tensor,
    cover: Tensor,
    effective_depth: Tensor,
    steel_area: Tensor,
    bar_diameter: Tensor,
    concrete_strength: Tensor,
    shear_force: Tensor,
    thrust: Tensor,
    steel_loss: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin of a reinforced concrete pipe against failure in shear.

        g = 1 - m V / (V_0 F_N F_h)
        F_h = s + (1 - s) min(h / d, 1)
        F_N = 1 + N / (14 b T) in compression, and 1 + N / (3.5 b h) in tension
        V_0 = 0.083 b phi d sqrt(f_c) (1.1 + 63 rho) F_d / F_c
        rho = min(A_s / (b d), 0.02), F_d = min(0.8 + 41 / d, 1.3), F_c = 1 + d / (D + T), phi = 0.9

    Parameters
    ----------
    pit_depth
        Depth c of concrete lost from the inside, in mm.
    diameter
        Bore D, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    cover
        Concrete over the reinforcement, in mm.
    effective_depth
        Effective depth d of the reinforcement, in mm.
    steel_area
        Area A_s of the reinforcement, in mm^2 for a metre of pipe.
    bar_diameter
        Diameter of a bar, in mm.
    concrete_strength
        Compressive strength f_c of the concrete, in MPa.
    shear_force
        Factored shear V, in N for a metre of pipe.
    thrust
        Factored thrust N, in N for a metre of pipe. Compression is positive.
    steel_loss
        The rate at which bared steel is lost, over that of the concrete. At 0 it keeps its area and bond.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    V_0 is that of ASCE 15-98, as in the appendix of Mahmoodian (2013). b is one metre of pipe, and h the wall that is
    left. That appendix lets compression lower the strength. Here it raises it, as in ACI 318, and is spread over the
    whole wall T, so that a loss of concrete never adds strength. F_h is an assumption: as the share s of the steel
    that is left goes, no more depth carries shear than the wall has.
    """
    steel_left, wall = _steel_left(pit_depth, cover, bar_diameter, steel_loss), ligament(pit_depth, wall_thickness)
    ratio = pt.minimum(steel_area * steel_left / (STRIP * effective_depth), 0.02)
    depth_factor = pt.minimum(0.8 + 41 / effective_depth, 1.3)
    curvature_factor = 1 + effective_depth / (diameter + wall_thickness)
    per_thrust = pt.where(pt.ge(thrust, 0), DOUBLING_COMPRESSION * wall_thickness, EXHAUSTING_TENSION * wall)
    thrust_factor = 1 + thrust / (STRIP * per_thrust)
    wall_factor = 1 - (1 - steel_left) * pt.maximum(1 - wall / effective_depth, 0.0)
    section = ROOT_STRENGTH * SHEAR_REDUCTION * STRIP * effective_depth * pt.sqrt(concrete_strength)
    strength = section * (1.1 + 63 * ratio) * depth_factor * thrust_factor * wall_factor / curvature_factor
    return 1 - model_factor * shear_force / pt.maximum(strength, LEAST_SHEAR)


def crack_control_margin(
    pit_depth: Tensor,
    wall_thickness: Tensor,
    cover: Tensor,
    effective_depth: Tensor,
    steel_area: Tensor,
    bar_diameter: Tensor,
    bar_spacing: Tensor,
    concrete_strength: Tensor,
    service_moment: Tensor,
    service_thrust: Tensor,
    crack_limit: Tensor | float = 1.0,
    crack_coefficient: Tensor | float = 1.0,
    steel_loss: Tensor | float = 0.0,
    model_factor: Tensor | float = 1.0,
) -> Tensor:
    """Margin of a reinforced concrete pipe against cracks that are too wide. It is 0 where F is `crack_limit`.

        F = B_1 / (5250 phi d A_s) ((M + N (d - h/2)) / (i j) - 0.083 C_1 b h^2 sqrt(f_c))
        e = M/N + d - h/2, j = min(0.74 + 0.1 e/d, 0.9), i = 1 / (1 - j d/e), phi = 0.95
        B_1 = (25.4 cover s / 2)^(1/3)

    Parameters
    ----------
    pit_depth
        Depth c of concrete lost from the inside, in mm.
    wall_thickness
        Thickness T of the wall, in mm.
    cover
        Concrete over the reinforcement, in mm.
    effective_depth
        Effective depth d of the reinforcement, in mm.
    steel_area
        Area A_s of the reinforcement, in mm^2 for a metre of pipe.
    bar_diameter
        Diameter of a bar, in mm.
    bar_spacing
        Spacing s of the bars, in mm. Where the tension steel lies in more than one layer, give half their spacing.
    concrete_strength
        Compressive strength f_c of the concrete, in MPa.
    service_moment
        Service moment M, in N mm for a metre of pipe.
    service_thrust
        Service thrust N, in N for a metre of pipe.
    crack_limit
        The greatest crack control factor F allowed. No unit.
    crack_coefficient
        Coefficient C_1 of the kind of reinforcement. No unit.
    steel_loss
        The rate at which bared steel is lost, over that of the concrete. At 0 it keeps its area and bond.
    model_factor
        Factor m on the load effect, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        The margin g, with no unit. Failure is g <= 0.

    Notes
    -----
    ASCE 15-98, as in the appendix of Mahmoodian (2013). b is one metre of pipe, and h the wall that is left. g is
    written as the moment on the steel over what steel and concrete carry at the limit, which has no pole. The
    appendix fixes B_1 at its value for two layers of tension steel, which is this one at half the spacing.
    """
    wall = ligament(pit_depth, wall_thickness)
    about_steel = service_moment + service_thrust * (effective_depth - wall / 2)
    lever = 0.74 + 0.1 * pt.clip(about_steel / (service_thrust * effective_depth), 0.0, 1.6)
    moment = about_steel / lever - service_thrust * effective_depth
    steel = steel_area * _steel_left(pit_depth, cover, bar_diameter, steel_loss)
    spacing_factor = (25.4 * cover * bar_spacing / 2) ** (1 / 3)
    by_steel = crack_limit * 5250 * FLEXURE_REDUCTION * effective_depth * steel / spacing_factor
    by_concrete = ROOT_STRENGTH * crack_coefficient * STRIP * wall**2 * pt.sqrt(concrete_strength)
    return 1 - model_factor * moment / (by_steel + by_concrete)


def _cover_faults(wall_thickness: float, cover: float) -> Iterator[str]:
    if wall_thickness <= cover:
        yield f"a wall_thickness of {wall_thickness:g} mm is no thicker than its cover of {cover:g} mm"


def _section_faults(wall_thickness: float, cover: float, effective_depth: float) -> Iterator[str]:
    yield from _cover_faults(wall_thickness, cover)
    if wall_thickness <= effective_depth:
        yield f"an effective_depth of {effective_depth:g} mm lies outside a wall_thickness of {wall_thickness:g} mm"


def _section_ranges(pit_depth: Tensor, cover: Tensor, bar_diameter: Tensor, steel_loss: Tensor) -> list[Range]:
    """A bar that has no concrete round it carries nothing."""
    bared = (pit_depth - cover) / bar_diameter * _steel_left(pit_depth, cover, bar_diameter, steel_loss)
    return [Range("the loss behind steel that still counts (see steel_loss), in bar diameters,", bared, high=1)]


_ASCE = "ASCE 15-98, as in Mahmoodian (2013)"
CONCRETE_LIMIT_STATES = {
    "cover-loss": Formula(cover_loss_margin, "Mahmoodian (2013), Eq 5.2", faults=_cover_faults),
    "flexure": Formula(flexure_margin, _ASCE, ranges=_section_ranges, faults=_section_faults),
    "shear": Formula(
        shear_margin, f"{_ASCE}, with ACI 318's factor for thrust", ranges=_section_ranges, faults=_section_faults
    ),
    "crack-control": Formula(crack_control_margin, _ASCE, ranges=_section_ranges, faults=_section_faults),
}
