"""A report's figures: drawn off screen, captioned, and turned into files."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from pledgermix import plots
from pledgermix._files import PathLike, atomic_path
from pledgermix.plots.canvas import offscreen
from pledgermix.plots.style import ALERT

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

FAILED = "Do not rely on this figure: the fit failed its diagnostics"
# Journals ask for TrueType. Text stays text in SVG, where the browser has every script's letters.
_SETTINGS = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "pledgermix"}
_NO_DATE: dict[str, Any] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}


class Drawing(NamedTuple):
    """A figure with its caption."""

    figure: Figure
    title: str
    caption: str


@contextmanager
def _house_style() -> Iterator[None]:
    """matplotlib's defaults for a moment, so that a dark theme, say, does not reach the page."""
    with style.context(["default", _SETTINGS]), offscreen():
        yield


def draw(plot: Callable[[], Any], stamp: str | None = None) -> Figure:
    """Call a function of `plots` off screen. A `stamp` goes along the foot of the figure."""
    with _house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = np.ravel(plot())[0].figure
        if stamp:
            figure.supxlabel(stamp, color=ALERT, fontsize="small", fontweight="bold")
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # laid out once, for every format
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


def _varies(draws: np.ndarray) -> bool:
    return not np.allclose(draws, draws[..., :1], rtol=1e-9, atol=0)


def _of_the_fit(report: "Report") -> Iterator[tuple[str, Callable[[], Any], str, str]]:
    fit, prob, G = report.fit, report.prob, len(report.fit.class_names)
    marks = f"Points are medians and lines are {report.level} intervals."
    scale: dict[str, Any] = {"prob": prob, "marked": report.marked, "marked_sd": report.marked_sd}
    present = "present" + f" on at least one occasion of each {report.period}" * (
        report.period != "occasion"
    )
    yield (
        "abundance",
        lambda: plots.abundance(fit, report.by, **scale),
        f"Abundance by {report.period}",
        f"The animals {present}, and how many of them were seen. {marks}",
    )
    if G > 1:
        scaled = ", scaled up as if the same share of each were marked" * (
            report.marked is not None
        )
        yield (
            "abundance_by_class",
            lambda: plots.abundance(fit, report.by, classes=True, **scale),
            "Abundance by class",
            f"The animals of each class {present}{scaled}. {marks}",
        )
    if G > 1 and (fit.data.class_index < 0).any():
        how = "a point, and the nearer a corner, the surer its class" if G == 3 else "a thin bar"
        yield (
            "membership",
            lambda: plots.membership(fit),
            "Who is in which class",
            f"Each animal seen is {how}. The legend counts animals by their most probable class.",
        )
    if G > 1:
        yield (
            "cumulative_captures",
            lambda: plots.cumulative_captures(fit),
            "Captures by class",
            "A line is one animal, under its most probable class. Fainter lines are less certain.",
        )
    if "survival" in report.tables and report.tables["survival"].index.nlevels > 1:
        yield (
            "survival",
            lambda: plots.survival(fit, prob=prob),
            "Survival over time",
            f"The chance of staying alive and in the area, in each interval. {marks}",
        )
    if _varies(fit.draws("p")[..., fit.data.surveyed]):
        yield (
            "detection",
            lambda: plots.detection(fit, prob=prob),
            "Detection over time",
            f"The chance of seeing an animal that is present, at each survey. {marks}",
        )
    yield (
        "recruitment",
        lambda: plots.recruitment(fit, counts=True, prob=prob),
        "Arrivals over time",
        f"The animals, seen or not, that arrived at each occasion after the first. {marks}",
    )
    yield (
        "prior_posterior",
        lambda: plots.prior_posterior(fit),
        "What the data added to the priors",
        "Where a posterior looks like its grey prior, the estimate comes from the prior.",
    )
    if goodness := report.goodness:
        yield (
            "goodness_of_fit",
            lambda: plots.goodness_of_fit(goodness),
            "The data against the model",
            "Grey bars hold 95% of the data sets simulated from the fit, so a few dots may miss.",
        )
    if (sensitivity := report.sensitivity) and len(sensitivity.power_scaling):
        yield (
            "sensitivity",
            lambda: plots.sensitivity(sensitivity, kind="power_scaling"),
            "How abundance moves with each prior",
            "The change from a prior half as strong to one twice as strong, with two Monte Carlo "
            "errors on each side. Changes within the grey band are under 5%.",
        )
    if sensitivity and "refits" in report.tables:
        yield (
            "refits",
            lambda: plots.sensitivity(sensitivity, kind="refits"),
            "Abundance under other priors",
            "Each row is a fit of its own. Points are medians and lines are 95% intervals.",
        )


def drawings(report: "Report") -> dict[str, Drawing]:
    """Every figure that says something of this fit, by the name of its file."""
    fit = report.fit
    stamp = None if fit.diagnostics().ok else FAILED
    made = {name: Drawing(draw(plot, stamp), *words) for name, plot, *words in _of_the_fit(report)}
    return made | {
        "discovery": Drawing(
            draw(lambda: plots.discovery(fit.data)),
            "Discovery curve",
            "The curve levels off once most animals are known, unless new ones keep arriving.",
        ),
        "captures": Drawing(
            draw(lambda: plots.captures(fit.data)),
            "Captures per animal",
            "Many animals seen only once suggest short stays or low detection.",
        ),
        "histories": Drawing(
            draw(lambda: plots.histories(fit.data)),
            "Who was seen when",
            "A row is an animal and a mark is a detection. Lines join first and last captures.",
        ),
    }
