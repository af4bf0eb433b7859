"""ArviZ's diagnostics."""

import warnings
from typing import Any

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from bayespipe.report.canvas import WIDTH, embedded
from bayespipe.results.fit import Fit

TRACED, RANKED, PAIRED = 15, 3, 5
RANKED_DRAWS = 250


def summary_table(fit: Fit) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        return arviz_stats.summary(fit.posterior, var_names=list(fit.summary.parameters), round_to="none")


def sampler_plots(fit: Fit, table: pd.DataFrame) -> dict[str, str]:
    """Embedded plots by name. One that cannot be drawn, as when a chain never moved, is left out."""
    names = sorted(fit.summary.parameters, key=lambda name: fit.summary.parameters[name].role == "effect")[:TRACED]
    worst = list(table["r_hat"].sort_values(ascending=False).index[:RANKED])
    ridges = sorted(fit.summary.ridges, key=lambda ridge: -abs(ridge.correlation))
    tied = list(dict.fromkeys([*(name for ridge in ridges for name in ridge.parameters), *names]))[:PAIRED]
    faint = {"scatter": {"alpha": 0.25, "size": 3}, "divergence": True}
    wanted: dict[str, tuple[Any, float, dict[str, Any]]] = {
        "trace": (
            arviz_plots.plot_trace,
            0.4 + 1.4 * -(-len(names) // 3),
            {"var_names": names, "col_wrap": 3, "visuals": {"trace": {"width": 0.4}}},
        ),
        "rank": (arviz_plots.plot_rank, 2.6, {"var_names": worst}),
    }
    if "energy" in fit.posterior["sample_stats"]:
        wanted["energy"] = (arviz_plots.plot_energy, 2.6, {})
    if len(tied) > 1:
        wanted["pairs"] = (arviz_plots.plot_pair, 7.5, {"var_names": tied, "visuals": faint})
    # The rank plot's test is for independent draws, and in ArviZ 0.8 is slow on many.
    draws = fit.posterior["posterior"].to_dataset()
    thinned = xr.DataTree.from_dict({"posterior": draws.thin(draw=max(1, draws.sizes["draw"] // RANKED_DRAWS))})
    plots = {}
    for name, (draw, height, arguments) in wanted.items():
        open_before = set(plt.get_fignums())
        try:
            with plt.ioff(), plt.rc_context({"font.size": 8, "axes.titlesize": 9}), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                size = {"figsize": (WIDTH, height)}
                collection = draw(
                    thinned if name == "rank" else fit.posterior, backend="matplotlib", figure_kwargs=size, **arguments
                )
                plots[name] = embedded(collection.viz["figure"].item(), dense=True)
        except (ValueError, IndexError, ZeroDivisionError, OverflowError):
            if fit.converged:
                raise
        finally:
            for number in set(plt.get_fignums()) - open_before:
                plt.close(number)
    return plots
