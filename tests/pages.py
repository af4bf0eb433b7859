"""Look at a report as its reader would: its plots' labels, and the page in a browser."""

import inspect
import re
import shutil
from contextlib import contextmanager
from itertools import combinations
from unittest import mock

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from playwright.sync_api import sync_playwright

from bayespipe.report import page
from bayespipe.report.fit import sampler_plots

OVERFLOW = "document.documentElement.scrollWidth - innerWidth"


def overlapping(figure):
    """The pairs of a figure's ticks, titles and legends that touch, and any that runs off its edge."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    labels = [*figure.legends]
    for axes in (axes for axes in figure.axes if axes.axison and axes.get_visible()):
        labels += [axes.title, axes._left_title, axes.xaxis.label, axes.yaxis.label]
        labels += [tick.label1 for axis in (axes.xaxis, axes.yaxis) for tick in axis._update_ticks()]
    shown = [one for one in labels if one.get_visible() and getattr(one, "get_text", lambda: "a legend")()]
    boxes = [(str(one), one.get_window_extent(renderer)) for one in shown]
    cut = [(name,) for name, box in boxes if box.x0 < -1 or box.x1 > figure.bbox.x1 + 1]
    return cut + [(one, other) for (one, a), (other, b) in combinations(boxes, 2) if a.overlaps(b)]


def technical_words(tab):
    """The options and statistician's words that a director would meet, before the analysts' part."""
    parts = tab.locator(".banner, header, .cards, #rivals, #care, main > figure, nav + .half")
    text = " ".join(parts.all_inner_texts())
    words = "converge|prior|posterior|hazard|likelihood|frailty|covariate|drift|R-hat|CRPS|Weibull|median|statistical"
    return re.findall(rf"(?i)--[a-z-]+|`|\b(?:{words})\w*", text)


def drawing_afresh():
    """Within this block a report draws its own sampler's plots, which tests otherwise share."""
    return mock.patch.object(sampler_plots, "sampler_plots", inspect.unwrap(sampler_plots.sampler_plots))


def overlaps_in_report(fit):
    found, embedded = [], page.embedded

    def looked_at(figure, **how):
        found.extend(overlapping(figure))
        return embedded(figure, **how)

    with (
        drawing_afresh(),
        mock.patch.object(page, "embedded", looked_at),
        mock.patch.object(sampler_plots, "embedded", looked_at),
    ):
        page.render_report(fit)
    return found


@contextmanager
def opened(path):
    """The page in Chromium. It may fetch nothing, and say nothing on the console."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        tab, trouble = playwright.chromium.launch(executable_path=browser).new_page(), []
        tab.on("request", lambda request: request.url in path.as_uri() or trouble.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, trouble.append)
        tab.goto(path.as_uri())
        yield tab
        assert not trouble
