"""Replace a variable that varies in time by an equivalent constant: the worst of some number of its draws."""

import numpy as np
from numpy.typing import NDArray
from scipy import special


def equivalent_z_scores(z_scores: NDArray[np.float64], draws: float) -> NDArray[np.float64]:
    """Return the same quantiles of the highest of `draws` standard normals, or of the lowest if `draws` < 0."""
    side = np.sign(draws)
    return side * special.ndtri_exp(special.log_ndtr(side * z_scores) / abs(draws))
