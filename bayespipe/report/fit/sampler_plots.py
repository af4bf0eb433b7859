"""ArviZ's diagnostics."""

import gc
import warnings
from typing import Any

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bayespipe.report.canvas import WIDTH, embedded, house_style

TRACED, RANKED, PAIRED = 15, 3, 5
RANKED_DRAWS = 250


def get_ready() -> None:
    """Draw an empty plot, which imports and loads all that the first real one would wait for."""
    gc.set_threshold(100_000)
    with house_style():
        embedded(plt.subplots()[0], dense=True)
    plt.close()


def sampler_plots(draws: xr.DataTree, traced: list[str], paired: list[str], converged: bool) -> dict[str, str]:
    """Embedded plots by name. One that cannot be drawn, as when a chain never moved, is left out.

    `draws` has the groups posterior and sample_stats. This module imports little, so that a helper can run it.
    """
    with np.errstate(all="ignore"):
        rhats = arviz_stats.rhat(draws["posterior"].to_dataset()).to_dataarray().to_series()
    worst, names, tied = list(rhats.sort_values(ascending=False).index[:RANKED]), traced[:TRACED], paired[:PAIRED]
    faint = {"scatter": {"alpha": 0.25, "size": 3}, "divergence": True}
    wanted: dict[str, tuple[Any, float, dict[str, Any]]] = {
        "trace": (
            arviz_plots.plot_trace,
            0.4 + 1.4 * -(-len(names) // 3),
            {"var_names": names, "col_wrap": 3, "visuals": {"trace": {"width": 0.4}}},
        ),
        "rank": (arviz_plots.plot_rank, 2.6, {"var_names": worst}),
    }
    if "energy" in draws["sample_stats"]:
        wanted["energy"] = (arviz_plots.plot_energy, 2.6, {})
    if len(tied) > 1:
        wanted["pairs"] = (arviz_plots.plot_pair, 7.5, {"var_names": tied, "visuals": faint})
    # The rank plot's test is for independent draws, and in ArviZ 0.8 is slow on many.
    posterior = draws["posterior"].to_dataset()
    thinned = xr.DataTree.from_dict({"posterior": posterior.thin(draw=max(1, posterior.sizes["draw"] // RANKED_DRAWS))})
    plots = {}
    for name, (draw, height, arguments) in wanted.items():
        open_before = set(plt.get_fignums())
        try:
            with (
                house_style(),
                plt.ioff(),
                plt.rc_context({"font.size": 8, "axes.titlesize": 9}),
                warnings.catch_warnings(),
            ):
                warnings.simplefilter("ignore")
                # Left to itself, pyplot would open a window, which fails on a server and off the main thread.
                unseen = FigureCanvasAgg.new_manager(Figure((WIDTH, height)), max(open_before, default=0) + 1)
                size = {"figsize": (WIDTH, height), "num": unseen.canvas.figure, "clear": True}
                collection = draw(
                    thinned if name == "rank" else draws, backend="matplotlib", figure_kwargs=size, **arguments
                )
                plots[name] = embedded(collection.viz["figure"].item(), dense=True)
        except (ValueError, IndexError, ZeroDivisionError, OverflowError):
            if converged:
                raise
        finally:
            for number in set(plt.get_fignums()) - open_before:
                plt.close(number)
    return plots
