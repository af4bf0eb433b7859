"""Pipe physics as differentiable PyTensor expressions, in mm, MPa and years."""

from bayespipe.physics.concentration import bulging_concentration
from bayespipe.physics.corrosion import bilinear_depth, linear_depth, power_depth, two_phase_depth
from bayespipe.physics.limit_states import lss_margin, perforation_margin
from bayespipe.physics.patch import Patch, corrosion_patch
from bayespipe.physics.stress import hoop_stress

__all__ = [
    "Patch",
    "bilinear_depth",
    "bulging_concentration",
    "corrosion_patch",
    "hoop_stress",
    "linear_depth",
    "lss_margin",
    "perforation_margin",
    "power_depth",
    "two_phase_depth",
]
