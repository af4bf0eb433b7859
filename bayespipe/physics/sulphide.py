"""Sulphide attack on the concrete above the flow in a sewer, after Pomeroy (Mahmoodian (2013), Eq 3.9 to 3.12)."""

from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt

FLUX_COEFFICIENT, ATTACK_COEFFICIENT = 0.7, 11.5
FULLEST = 1 - 1e-9


def surface_ratio_at(flow_depth: Tensor) -> Tensor:
    """b / P': the width of the stream over the perimeter above it, in a round pipe filled to this share of its bore."""
    dry_angle = pt.arccos(2 * pt.minimum(flow_depth, FULLEST) - 1)
    return pt.sin(dry_angle) / dry_angle


def pomeroy_depth(
    age: Tensor,
    dissolved_sulphide: Tensor,
    sulphide_share: Tensor,
    acid_share: Tensor,
    alkalinity: Tensor,
    slope: Tensor,
    velocity: Tensor,
    surface_ratio: Tensor,
    rate_factor: Tensor | float = 1.0,
) -> Tensor:
    """Concrete lost to sulphide attack above the flow in a sewer.

        c = 11.5 k flux t / A
        flux = 0.7 (s u)^(3/8) j [DS] b / P'

    Parameters
    ----------
    age
        Age t, in years.
    dissolved_sulphide
        Dissolved sulphide [DS] in the sewage, in mg/L.
    sulphide_share
        The share j of the sulphide that is H2S.
    acid_share
        The share k of the acid that reacts with the wall.
    alkalinity
        Alkalinity A of the concrete, as a share of calcium carbonate.
    slope
        Slope s of the sewer, in m/m.
    velocity
        Velocity u of the stream, in m/s.
    surface_ratio
        b / P': the stream's width over the perimeter above it.
    rate_factor
        Factor on the rate, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    Pomeroy's model, as in Mahmoodian (2013), Eq 3.9 to 3.12.
    """
    flux = FLUX_COEFFICIENT * (slope * velocity) ** 0.375 * sulphide_share * dissolved_sulphide * surface_ratio
    return rate_factor * ATTACK_COEFFICIENT * acid_share * flux / alkalinity * age


def staged_pomeroy_depth(
    age: Tensor,
    dissolved_sulphide: Tensor,
    sulphide_share: Tensor,
    acid_share: Tensor,
    alkalinity: Tensor,
    slope: Tensor,
    velocity: Tensor,
    first_flow_depth: Tensor,
    second_flow_depth: Tensor,
    third_flow_depth: Tensor,
    stage_length: Tensor,
    rate_factor: Tensor | float = 1.0,
) -> Tensor:
    """The loss of `pomeroy_depth`, added up over three stages with different depths of flow.

    Parameters
    ----------
    age
        Age t, in years.
    dissolved_sulphide
        Dissolved sulphide [DS] in the sewage, in mg/L.
    sulphide_share
        The share j of the sulphide that is H2S.
    acid_share
        The share k of the acid that reacts with the wall.
    alkalinity
        Alkalinity A of the concrete, as a share of calcium carbonate.
    slope
        Slope s of the sewer, in m/m.
    velocity
        Velocity u of the stream, in m/s.
    first_flow_depth
        Depth of flow in the first stage, as a share of the bore.
    second_flow_depth
        The same in the second stage.
    third_flow_depth
        The same from then on.
    stage_length
        How long each of the first two stages lasts, in years.
    rate_factor
        Factor on the rate, which carries the error of the model. No unit.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    Mahmoodian (2013), section 5.2. Each stage's b / P' is that of a round pipe filled to its depth.
    """
    one_stage, two_stages = pt.minimum(age, stage_length), pt.minimum(age, 2 * stage_length)
    spells = (
        (one_stage, first_flow_depth),
        (two_stages - one_stage, second_flow_depth),
        (age - two_stages, third_flow_depth),
    )
    sewage = (dissolved_sulphide, sulphide_share, acid_share, alkalinity, slope, velocity)
    return pt.add(*(pomeroy_depth(years, *sewage, surface_ratio_at(depth), rate_factor) for years, depth in spells))
