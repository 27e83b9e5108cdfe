"""Abundance by period."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.fit.periods import By, natural_period, periods
from pledgermix.fit.summaries import COLUMNS
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.style import GREY, INK

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: With more periods than this, they lie along a time axis instead of being named one by one.
_NAMED = 12


def period_axis(ax: Axes, data: CaptureData, by: By) -> tuple[NDArray, float]:
    """Set up x, and return the place of each period and the room that it has."""
    spans = periods(data, by)
    labels, name = spans.labels, by if isinstance(by, str) else "period"
    times: pd.Index | None = None
    if name == "occasion" or (name == "year" and labels.dtype.kind in "iu"):
        times = labels
    elif isinstance(labels, pd.PeriodIndex):
        calendar = pd.period_range(labels[0], labels[-1])  # with those that had no occasion
        if len(calendar) > _NAMED or name not in ("month", "quarter"):
            times = labels.to_timestamp()
    if times is not None:
        scales.time_axis(ax, times)
        x = scales.positions(times)
        if name != "occasion":
            ax.set_xlabel(name.capitalize())
        return x, float(np.median(np.diff(x))) if len(x) > 1 else 1.0
    x = np.arange(len(labels), dtype=float)
    if isinstance(labels, pd.PeriodIndex):
        x = calendar.get_indexer(labels).astype(float)
        labels = calendar.strftime("%b %Y" if name == "month" else "Q%q %Y")
    ax.set_xlim(-0.55, len(labels) - 0.45)
    scales.name_columns(ax, ["whole study"] if by is None else list(labels))
    ax.set_xlabel("" if name == "period" else style.short(name).capitalize(), **style.LITERAL)
    return x, 1.0


def abundance(
    fit: "Fit",
    by: By = "auto",
    classes: bool = False,
    *,
    prob: float = 0.95,
    marked: float | tuple[int, int] | None = None,
    marked_sd: float | None = None,
    measure: str = "ever",
    ax: Axes | None = None,
) -> Axes:
    """The number of animals present in each period: medians and highest-density intervals.

    Parameters
    ----------
    fit : Fit
    by : str, mapping, sequence, callable or None
        As for `Fit.abundance`. "auto" takes years, months or occasions, to suit the study.
    classes : bool
        Draw each class, in place of the total and the number seen.
    prob : float
        The probability in each interval.
    marked, marked_sd : optional
        The share of animals that are marked, as for `Fit.abundance`. The total is then drawn
        beside the whole population, and classes are scaled up to it.
    measure : str
        As for `Fit.abundance`.
    ax : matplotlib Axes, optional
    """
    data = fit.data
    by = natural_period(data) if isinstance(by, str) and by == "auto" else by
    table = fit.abundance(
        by, classes, prob=prob, marked=marked, marked_sd=marked_sd, measure=measure
    )
    whole = [f"population_{column}" for column in COLUMNS]
    G = len(fit.class_names)
    if classes:
        rows = table[COLUMNS if marked is None else whole].to_numpy().reshape(-1, G, 3)
        looks = zip(fit.class_names, style.class_colors(G), style.class_markers(G), strict=True)
        series = [(*look, rows[:, g]) for g, look in enumerate(looks)]
    else:
        series = [("estimated" if marked is None else "marked", INK, "o", table[COLUMNS].values)]
        if marked is not None:
            series.append(("whole population", GREY, "D", table[whole].to_numpy()))

    ax = canvas.single(ax, 3.5 + 0.06 * len(series))
    x, gap = period_axis(ax, data, by)
    step = gap * min(0.14, 0.7 / len(series))
    shifts = step * (np.arange(len(series)) - (len(series) - 1) / 2)
    entries: list[tuple] = []
    for (name, color, marker, rows), shift in zip(series, shifts, strict=True):
        crowd = len(x) * len(series)
        style.intervals(ax, x + shift, rows, color=color, marker=marker, label=name, crowd=crowd)
        entries.append((style.key(color, marker, ls="-"), name))
    if not classes:
        spans = periods(data, by)
        looked = (spans.members & data.surveyed).any(axis=1)
        size = float(np.clip(40 / np.sqrt(len(x)), 3, 12))
        dash: style.Look = {
            "ls": "",
            "marker": "_",
            "ms": size,
            "mew": 0.6 + size / 9,
            "color": GREY,
        }
        ax.plot(x[looked] + shifts[0], table["seen"].to_numpy()[looked], label="seen", **dash)
        entries.append((style.key(GREY, "_", ms=9, mew=1.6), "seen"))
    style.legend(ax, *zip(*entries, strict=True))
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)
    scaled = classes and marked is not None
    what = "Animals present" + {"ever": "", "gross": " at any time"}.get(measure, " at a survey")
    ax.set_ylabel(what + ", marked or not" * bool(scaled))
    return ax
