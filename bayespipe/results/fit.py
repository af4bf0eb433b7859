"""A finished fit."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayespipe.errors import InputError
from bayespipe.records.clean import Records
from bayespipe.results.backtest import Backtest
from bayespipe.results.breakdown import Breakdown
from bayespipe.results.plan import Plan
from bayespipe.results.summary import Summary
from bayespipe.study.schema import Study
from bayespipe.support.caution import Caution
from bayespipe.support.notebook import card


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished fit: everything in a fit folder but the report.

    Attributes
    ----------
    summary
        What summary.json holds: the forecast, each class's lives, the parameters, the diagnostics and the cautions.
    study
        With all its defaults filled in. For a whole network, the one that was given, or cast iron's.
    records
        As they were cleaned.
    posterior
        The draws, in the groups that ArviZ takes.
    curves
        For each class and age, one unit length's failure probability, hazard for a year, and remaining life in years.
    pipes
        For each pipe in service, its expected breaks over the horizon and its rank.
    folder
        Where it is stored, if it is.
    backtest
        There once the folder has been back-tested.
    plan
        There once the folder has been planned from.
    materials
        For a whole network, the fit of each material that has physics, by its name. Those hold the classes and the
        parameters. The network's own `posterior` has its forecast and the draws of the statistical materials.
    breakdown
        The forecast by columns of the inventory, once `write_report` has been asked for it.
    """

    summary: Summary = field(repr=False)
    study: Study = field(repr=False)
    records: Records = field(repr=False)
    posterior: xr.DataTree = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    folder: Path | None = None
    backtest: Backtest | None = field(default=None, repr=False)
    plan: Plan | None = field(default=None, repr=False)
    materials: dict[str, "Fit"] = field(default_factory=dict, repr=False)
    breakdown: Breakdown | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the draws passed every test of convergence. If not, do not use the numbers."""
        return self.summary.converged

    def _repr_html_(self) -> str:
        summary, forecast, lines = self.summary, self.summary.forecast, []
        if forecast.breaks is not None:
            interval = f"90% interval {forecast.low:,} to {forecast.high:,}"
            lines.append(f"{forecast.breaks:,.0f} breaks in {forecast.horizon_years} years ({interval}).")
        if forecast.rate is not None:
            lines.append(f"That is {forecast.rate:.3g} for 100 km and a year, over those years.")
        if (life := summary.determined_life) and not summary.outlook:
            lines.append(
                f"Typical service life: {life.median:.0f} years (90% interval {life.low:.0f} to {life.high:.0f})."
            )
        shown = ["label", "unit", "median", "low", "high", "contraction"]
        table = pd.DataFrame(map(dict, summary.parameters.values()), columns=shown)
        lines += [*summary.cautions, *summary.records["warnings"]]
        name = "The whole network" if summary.materials else self.study.name
        return card(
            f"{name} (simulated records)" if summary.simulated else name, lines, table, converged=self.converged
        )


def with_cautions(fit: Fit, cautions: list[Caution]) -> Fit:
    """Return the fit with these cautions before its own."""
    summary = fit.summary.model_copy(update={"coded_cautions": [*cautions, *fit.summary.coded_cautions]})
    return replace(fit, summary=summary)


def own_draws(fit: Fit, trace: Any) -> xr.Dataset:
    """The posterior group of an analyst's `trace`, once it is seen to hold all that the fit's does."""
    if fit.summary.materials:
        raise InputError('This fit is of a whole network. Give that of one material, such as fit.materials["CI"].')
    try:
        draws = trace["posterior"]
    except (KeyError, TypeError, IndexError):
        raise InputError("The trace has no posterior group. Give what pm.sample returned.") from None
    draws, ours = draws.to_dataset() if isinstance(draws, xr.DataTree) else draws, fit.posterior["posterior"]
    for name, variable in ours.data_vars.items():
        if name not in draws or draws[name].shape[2:] != variable.shape[2:]:
            raise InputError(
                f'The trace has no "{name}" like that of the fit. Sample build_model(fit.records, fit.study).'
            )
    return draws
