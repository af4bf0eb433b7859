"""Where a plan repeats a figure of its fit, it takes that figure, and not another simulation of it."""

from collections.abc import Sequence

import numpy as np

from bayespipe.lifetime.forecast import Count, Forecast
from bayespipe.renewal.budgets import Budgets
from bayespipe.renewal.policies import Policy
from bayespipe.results.summary import Summary
from bayespipe.support.outcome import Expected


def as_in_the_forecast(
    policies: Sequence[Policy], budgets: Budgets, fit: Summary, wait: int
) -> tuple[list[Policy], Budgets]:
    """Return both with the fit's figures for doing nothing. The others move with those, so that the gaps stay.

    The plan must be for all the fit's pipes, from `wait` years after its records.
    """
    assert isinstance(fit.forecast, Forecast)
    nothing, stored = policies[-1], fit.forecast.by_year[wait:]
    whole = fit.forecast if not wait and len(nothing.by_year) == len(stored) else None
    moved = [
        policy.model_copy(
            update={
                "breaks": _moved(policy.breaks, nothing.breaks, whole),
                "by_year": [
                    year.model_copy(
                        update={"breaks": _moved(year.breaks, base.breaks, stored[at] if at < len(stored) else None)}
                    )
                    for at, (year, base) in enumerate(zip(policy.by_year, nothing.by_year, strict=True))
                ],
            }
        )
        for policy in policies
    ]
    none = budgets.paths[0].rates
    if fit.outlook is None or len(fit.outlook.rates.mean) < (end := wait + len(none.mean)):
        return moved, budgets
    factors = {
        name: np.array(getattr(fit.outlook.rates, name)[wait:end]) / np.maximum(getattr(none, name), 1e-300)
        for name in ("mean", "low", "high")
    }
    paths = []
    for path in budgets.paths:
        rates = {
            name: [float(f"{rate:.5g}") for rate in own * getattr(path.rates, name)] for name, own in factors.items()
        }
        paths.append(path.model_copy(update={"rates": path.rates.model_copy(update=rates)}))
    return moved, budgets.model_copy(update={"paths": paths})


def _moved(breaks: Expected, base: Expected, stored: Count | None) -> Expected:
    if stored is None:
        return breaks
    pairs = {"value": stored.breaks, "low": stored.low, "high": stored.high}
    return Expected(
        **{name: max(own + (getattr(breaks, name) - getattr(base, name)), 0) for name, own in pairs.items()}
    )
