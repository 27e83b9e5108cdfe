"""Abundance by period."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.estimates.periods import By, natural_period, periods
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.style import GREY, INK

#: With more periods than this, they lie along a time axis instead of being named one by one.
_NAMED = 12
_COUNTED = {
    "ever": "present",
    "gross": "present at any time",
    "mean": "present at a survey",
    "on_site": "on site at a survey",
}


class _Series(NamedTuple):
    name: str
    color: str
    marker: str
    rows: NDArray
    seen: NDArray | None = None


def period_axis(ax: Axes, data: CaptureData, by: By) -> tuple[NDArray, float]:
    """Set up x, and return the place of each period and the room that it has."""
    labels, name = periods(data, by).labels, by if isinstance(by, str) else "period"
    if isinstance(by, str) and data.periods:
        if by == "occasion":
            scales.occasion_axis(ax, data)
            return (x := scales.occasions(data)), float(np.median(np.diff(x)))
        if by == "period" and data.n_periods == 1:
            by = None
        elif by == "period":
            scales.period_time_axis(ax, data)
            return (x := scales.positions(data.period_times)), float(np.median(np.diff(x)))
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


def _series(fit: Fit, table: pd.DataFrame, classes: bool, split: bool) -> list[_Series]:
    """What to draw of a table of abundance, which may be `split` by a trait."""
    whole = [f"population_{column}" for column in COLUMNS]
    marked = whole[0] in table
    if not (classes or split):
        own = _Series("marked" if marked else "estimated", INK, "o", table[COLUMNS].to_numpy())
        everyone = (
            [_Series("whole population", GREY, "D", table[whole].to_numpy())] if marked else []
        )
        return [own._replace(seen=table["seen"].to_numpy()), *everyone]
    levels = list(table.index.unique(1)) if split else [None]
    names = list(fit.class_names) if classes else [None]
    colors = style.class_colors(len(names)) if classes else style.level_colors(len(levels))
    markers, series = style.class_markers(len(levels if split else names)), []
    for k, (level, name) in enumerate(itertools.product(levels, names)):
        part, (row, g) = table.iloc[k :: len(levels) * len(names)], divmod(k, len(names))
        label = ", ".join(str(word) for word in (level, name) if word is not None)
        look = colors[g if classes else row], markers[row if split else g]
        seen = None if classes else part["seen"].to_numpy()
        series.append(_Series(label, *look, part[whole if marked else COLUMNS].to_numpy(), seen))
    return series


def _draw(ax: Axes, data: CaptureData, by: By, series: list[_Series]) -> None:
    x, gap = period_axis(ax, data, by)
    step = gap * min(0.14, 0.7 / len(series))
    shifts = step * (np.arange(len(series)) - (len(series) - 1) / 2)
    looked = (periods(data, by).members & data.surveyed).any(axis=1)
    size = float(np.clip(40 / np.sqrt(len(x)), 3, 12))
    dash: style.Look = {"ls": "", "marker": "_", "ms": size, "mew": 0.6 + size / 9, "color": GREY}
    for (name, color, marker, rows, seen), shift in zip(series, shifts, strict=True):
        crowd = len(x) * len(series)
        style.intervals(ax, x + shift, rows, color=color, marker=marker, label=name, crowd=crowd)
        if seen is not None:
            ax.plot(x[looked] + shift, seen[looked], label="seen", **dash)
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)


def abundance(
    fit: Fit,
    by: By = "auto",
    classes: bool = False,
    *,
    prob: float = 0.95,
    marked: Any = None,
    marked_sd: Any = None,
    measure: str = "ever",
    trait: str | None = None,
    ax: Axes | None = None,
    states: bool = False,
) -> Axes:
    """The number of animals present in each period: medians and highest-density intervals.

    Parameters
    ----------
    by : str, mapping, sequence, callable or None
        As for `Fit.abundance`. "auto" takes the study's periods, or else what suits its length.
    classes : bool
        Draw each class, in place of the total and the number seen.
    prob : float
        The probability in each interval.
    marked, marked_sd : optional
        The share of animals that are marked, as for `Fit.abundance`. The total is then drawn
        beside the whole population, and classes are scaled up to it.
    measure : str
        As for `Fit.abundance`.
    trait : str, optional
        Draw each level of a trait in the model, in place of the total.
    ax : matplotlib Axes, optional
    states : bool
        Draw each site or state in the same way.

    Examples
    --------
    >>> fit.plot_abundance("year", classes=True)
    """
    data = fit.data
    by = natural_period(data) if isinstance(by, str) and by == "auto" else by
    scale, split = (
        {"prob": prob, "marked": marked, "marked_sd": marked_sd},
        states or trait is not None,
    )
    table = fit.abundance(by, classes, measure=measure, trait=trait, states=states, **scale)
    series = _series(fit, table, classes, split)
    ax = canvas.single(ax, 3.5 + 0.06 * len(series))
    _draw(ax, data, by, series)
    whose = "" if trait is None else f"{style.short(table.index.names[1], 20)} "
    entries = [(style.key(x.color, x.marker, ls="-"), whose + x.name) for x in series]
    if not classes:
        entries.append((style.key(GREY, "_", ms=9, mew=1.6), "seen"))
    style.legend(ax, *zip(*entries, strict=True))
    scaled = (classes or split) and marked is not None
    ax.set_ylabel(f"Animals {_COUNTED[measure]}" + (", marked or not" if scaled else ""))
    return ax


def in_panels(fit: Fit, by: By, table: pd.DataFrame) -> NDArray[Any]:
    """A table of the mean abundance at each site, with a panel for each."""
    series = _series(fit, table, classes=False, split=True)
    axes = canvas.panels(None, len(series), columns=1 + (len(series) > 3), height=1.6, sharey=True)
    for panel, own in zip(axes, series, strict=True):
        _draw(panel, fit.data, by, [own])
        style.title(panel, own.name)
    axes[0].set_ylim(0, 1.05 * max(own.rows.max() for own in series))
    scaled = ", marked or not" if "population_median" in table else ""
    canvas.label_panels(axes, f"Animals {_COUNTED['mean']}{scaled}", own=True)
    return axes
