"""Lifetimes from the records alone, to set beside the physical ones."""

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime.weibull import CurveWeibull, WeibullFit, curve_weibull, fit_weibull
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import QUANTILES, Estimate, Outcome

LEAST_AT_RISK = 10


class KaplanMeier(Outcome):
    """With delayed entry, at each whole age from `start` on, for lengths that were sound then."""

    start: float
    ages: list[float]
    survival: list[float]
    low: list[float]
    high: list[float]
    at_risk: list[int]


class Statistical(Outcome):
    """The last three need a lifetime table with its survivors, and take all its rows as one population."""

    physical_weibull: CurveWeibull | None = None
    """Fitted to the median failure curve of the largest class."""
    weibull_process: dict[str, Estimate] | None = None
    """The shape and scale of a Weibull hazard in the fit's own likelihood. Without survivors, the shape alone."""
    weibull: WeibullFit | None = None
    weibull_3: WeibullFit | None = None
    kaplan_meier: KaplanMeier | None = None


def statistical_lifetimes(
    exposure: Exposure, curve: Floats, process: dict[str, Estimate] | None, acceptable: float, rng: np.random.Generator
) -> Statistical:
    """`curve` is the physical failure probability at each whole age."""
    result = Statistical(physical_weibull=curve_weibull(np.arange(float(len(curve))), curve), weibull_process=process)
    if exposure.kind != "lifetimes" or not exposure.lists_survivors:
        return result
    pipes = exposure.pipes
    lifetimes = pd.DataFrame({"entry_age": pipes["entry"], "exit_age": pipes["exit"], "failed": pipes["breaks"] > 0})
    two, three = (fit_weibull(lifetimes, acceptable, rng, located=located) for located in (False, True))
    return result.model_copy(update={"weibull": two, "weibull_3": three, "kaplan_meier": kaplan_meier(lifetimes)})


def kaplan_meier(lifetimes: pd.DataFrame) -> KaplanMeier:
    """The interval is Greenwood's, on the log-log scale. The curve starts where enough lengths are at risk: one failure
    among the first two to enter would otherwise halve all of it.
    """
    entry, leave = (np.sort(lifetimes[name].to_numpy()) for name in ("entry_age", "exit_age"))

    def at_risk(ages: Floats) -> Floats:
        return (np.searchsorted(entry, ages) - np.searchsorted(leave, ages)).astype(float)

    sizes = at_risk(np.nextafter(entry, np.inf))
    start = float(entry[np.argmax(sizes >= min(LEAST_AT_RISK, sizes.max()))])
    failed = lifetimes["failed"] & (lifetimes["exit_age"] > np.maximum(lifetimes["entry_age"], start))
    times, failures = np.unique(lifetimes.loc[failed, "exit_age"], return_counts=True)
    ages, watched = np.arange(np.ceil(start), np.ceil(leave[-1]) + 1), at_risk(times)
    with np.errstate(all="ignore"):
        logs, variance = (
            np.append(0, steps.cumsum())[np.searchsorted(times, ages, side="right")]
            for steps in (np.log1p(-failures / watched), failures / (watched * (watched - failures)))
        )
        reach = np.nan_to_num(special.ndtri(QUANTILES[2]) * np.sqrt(variance) / -logs)
        low, high = (np.exp(logs * np.exp(sign * reach)).tolist() for sign in (1, -1))
    counts = at_risk(np.maximum(ages, np.nextafter(start, np.inf))).astype(int).tolist()
    return KaplanMeier(
        start=start, ages=ages.tolist(), survival=np.exp(logs).tolist(), low=low, high=high, at_risk=counts
    )
