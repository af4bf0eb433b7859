"""Each factor beside new runs along the LSS limit state's own patches: `python -m tools.finite_elements.compare`."""

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from bayespipe.physics.concentration import CONCENTRATIONS
from bayespipe.physics.patch import corrosion_patch
from tools.finite_elements.pipe import Pipe
from tools.finite_elements.solver import solve

SHARES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.995)  # of the wall, that the pit has taken
# Bore and wall in mm, and the patch factor. The last two are thicker and thinner than any fitted run.
PATHS = ((150, 11, 1), (600, 20, 1), (150, 11, 0.3), (600, 20, 5), (50, 12, 1), (1200, 10, 1))


def main() -> None:
    mode = Mode("py", None)
    for diameter, wall, patch_factor in PATHS:
        patch = corrosion_patch(pt.as_tensor(wall * np.array(SHARES)), wall, patch_factor)
        half_length, half_width, depth, thinned = (size.eval(mode=mode) for size in patch)
        pipes = np.column_stack([diameter / 2 / thinned, depth / thinned, half_length / thinned, half_width / thinned])
        rows = {"pit / wall": SHARES, "finite elements": [solve(Pipe(*own)).concentration for own in pipes]}
        rows |= {name: own.function(patch, diameter).eval(mode=mode) for name, own in CONCENTRATIONS.items()}
        print(f"Bore {diameter} mm, wall {wall} mm, patch factor {patch_factor}")
        for label, values in rows.items():
            print(f"  {label:16}" + "".join(f"{value:9.3f}" for value in values), flush=True)


if __name__ == "__main__":
    main()
