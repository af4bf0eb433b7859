"""The look of every plot, and how one gets into the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure

BLUE, GREY, ORANGE, GREEN, INK = "#1d5fa8", "#9aa3ad", "#c4530a", "#2e8b6f", "#1c2530"
WIDTH, PHONE_WIDTH = 9.0, 4.0
_STYLE = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": "cycler('color', ['#1d5fa8', '#c4530a', '#2e8b6f', '#8a5fb0'])",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "bayespipe",
    "text.parse_math": False,  # a user's text is drawn as it is, never as TeX
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks is drawn as a box
        yield


def embedded(figure: Figure, *, dense: bool = False) -> str:
    """A data URI: SVG, or PNG for a plot with thousands of points."""
    stream = io.BytesIO()
    if layout := figure.get_layout_engine():  # saving would draw the whole figure once more, only to lay it out
        layout.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)
    if dense:
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    else:
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return f"data:image/{'png' if dense else 'svg+xml'};base64,{base64.b64encode(stream.getvalue()).decode()}"
