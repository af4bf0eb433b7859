"""A variable that varies in time, as the one constant value that does the same harm: the worst of so many draws."""

import numpy as np
from numpy.typing import NDArray
from scipy import special


def peak_scores(scores: NDArray[np.float64], draws: float) -> NDArray[np.float64]:
    """The same quantiles of the highest of that many standard normal `draws`, or of the lowest if it is negative."""
    side = np.sign(draws)
    return side * special.ndtri_exp(special.log_ndtr(side * scores) / abs(draws))
