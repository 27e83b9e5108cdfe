"""A report's figures: drawn off screen, captioned, and turned into files."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from pledgermix._files import PathLike, atomic_path
from pledgermix.plots.canvas import offscreen
from pledgermix.plots.style import ALERT
from pledgermix.report.fonts import families

FAILED = "Do not rely on this figure: the fit failed its diagnostics"
# Journals ask for TrueType. Text stays text in SVG, where the browser has every script's letters.
_SETTINGS = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_SETTINGS |= {"svg.hashsalt": "pledgermix"}
_NO_DATE: dict[str, Any] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}


@contextmanager
def _house_style() -> Iterator[None]:
    """matplotlib's defaults for a moment, so that a dark theme, say, does not reach the page."""
    with style.context(["default", _SETTINGS, {"font.family": families()}]), offscreen():
        yield


def draw(plot: Callable[[], Any], stamp: str | None = None) -> Figure:
    """Call a function of `plots` off screen. A `stamp` goes along the foot of the figure."""
    with _house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = np.ravel(plot())[0].figure
        if stamp:
            figure.supxlabel(stamp, color=ALERT, fontsize="small", fontweight="bold")
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)  # laid out once; "none" would still draw twice to save
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            if isinstance(axis.get_major_locator(), MaxNLocator | AutoDateLocator):
                axis.set_major_locator(FixedLocator(axis.get_majorticklocs()))
    return figure


def _save(figure: Figure, target: Any, kind: str, dpi: int) -> None:
    with _house_style(), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(target, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))


def write_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format that the suffix names, at print resolution."""
    with atomic_path(path) as temporary:
        _save(figure, temporary, Path(path).suffix[1:], 300)


def data_url(figure: Figure) -> str:
    """The figure as the source of an image, in which no text can be taken for the page's."""
    buffer = io.BytesIO()
    _save(figure, buffer, "svg", 200)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
