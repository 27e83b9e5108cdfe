"""Axes of times, counts and names, whose labels neither crowd nor overlap."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.data.periods import has_nominal_times, spans_and_gaps
from pledgermix.plots.style import LITERAL, PALE, Look, room, short, width_of, wrapped

#: For ticks that lie years, months, days, hours, minutes or seconds apart. Each stands alone.
_DATES = ["%Y", "%b\n%Y", "%d %b\n%Y", "%H:%M\n%d %b", "%H:%M\n%d %b", "%H:%M\n%S s"]


def positions(times: pd.Index) -> NDArray[np.float64]:
    """Times as matplotlib's numbers."""
    if isinstance(times, pd.DatetimeIndex):
        return dates.date2num(times.tz_localize(None).to_numpy())
    return times.to_numpy(dtype=float)


def are_years(times: pd.Index) -> bool:
    """Whether numeric times look like calendar years."""
    return not isinstance(times, pd.DatetimeIndex) and 1700 <= times[0] <= times[-1] <= 2300


def time_axis(ax: Axes, times: pd.Index) -> None:
    """Make x run over `times`, as real dates if they are dates."""
    x = positions(times)
    span = float(np.ptp(x))
    pad = max(0.025 * span, 0.45 * np.diff(x).min() if len(x) > 1 else 0.5)
    ax.set_xlim(x[0] - pad, x[-1] + pad)
    most = int(np.clip(room(ax) / 40, 3, 9))
    if isinstance(times, pd.DatetimeIndex):
        ax.xaxis_date()
        locator = dates.AutoDateLocator(minticks=min(4, most - 1), maxticks=most)
        # Steps that divide a month or a year evenly, and that leave no span without one.
        locator.intervald[dates.DAILY] = [1, 2, 7, 14, 31]
        locator.intervald[dates.MONTHLY] = [1, 2, 3, 6, 12]
        locator.intervald[dates.HOURLY] = [1, 2, 3, 6, 12, 24]
        locator.intervald[dates.MINUTELY] = [1, 5, 10, 15, 30, 60]
        ax.xaxis.set_major_locator(locator)
        formats: Look = {"formats": _DATES, "zero_formats": _DATES, "show_offset": False}
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **formats))
        ax.set_xlabel("Date")
        return
    whole = bool((x == np.round(x)).all())
    steps, least = [1, 2, 5, 10], min(2, len(x))
    ticks = ticker.MaxNLocator(most, integer=whole, steps=steps, min_n_ticks=least)
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    counted = np.array_equal(x, np.arange(1, len(x) + 1))
    ax.set_xlabel("Year" if are_years(times) else "Occasion" if counted else "Time")


def period_time_axis(ax: Axes, data: CaptureData) -> None:
    """Make x run over the times of the periods, or of the occasions if there are none."""
    time_axis(ax, data.period_times)
    if data.periods and ax.get_xlabel() == "Occasion":
        ax.set_xlabel("Period")


def _is_spread(data: CaptureData) -> bool:
    if not data.periods or not 1 < data.n_periods < data.n_occasions:
        return False
    spans, gaps = spans_and_gaps(data.times, data.periods)
    return has_nominal_times(data) or bool(spans.max() < 0.1 * gaps.min())


def occasions(data: CaptureData) -> NDArray[np.float64]:
    """Where to draw each occasion. Those of brief periods are spread out, so that each shows."""
    if not _is_spread(data):
        return positions(data.times)
    middles, period = positions(data.period_times), data.period_index
    order, sizes = np.arange(len(period)), np.bincount(period)
    offsets = order - (np.bincount(period, order) / sizes)[period]
    return middles[period] + offsets * 0.75 * np.diff(middles).min() / sizes.max()


def occasion_axis(ax: Axes, data: CaptureData) -> None:
    """Make x run over `occasions`."""
    if not _is_spread(data):
        time_axis(ax, data.times)
        return
    period_time_axis(ax, data)
    if not has_nominal_times(data):
        ax.set_xlabel(f"{ax.get_xlabel()}, with each period's occasions spread out")


def mark_unsurveyed(ax: Axes, data: CaptureData) -> list[tuple]:
    """Draw a pale line at each occasion without a survey, and return its entry for a legend."""
    if data.surveyed.all():
        return []
    x, upright = occasions(data)[~data.surveyed], ax.get_xaxis_transform()
    lines = ax.vlines(x, 0, 1, transform=upright, color=PALE, lw=2, zorder=0, gid="no survey")
    return [(lines, "no survey")]


def count_axis(axis: Axis, most: int | None = None) -> None:
    """Tick whole numbers only."""
    locator = ticker.MaxNLocator(most or "auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def from_zero(ax: Axes, at_most: float = np.inf) -> None:
    """Start y at zero, with room for every panel that shares the axis, and rule it lightly."""
    top = max(other.dataLim.y1 for other in ax.get_shared_y_axes().get_siblings(ax))
    ax.set_ylim(0, min(1.06 * top, at_most) if top > 0 else 1)
    ax.set_axisbelow(True)
    ax.grid(axis="y", color=PALE, lw=0.6)


def name_columns(ax: Axes, names: Sequence[object], at: NDArray | None = None) -> None:
    """Label x = 0, 1, ... with names: level if they fit, else upright, and thinned if need be."""
    at = np.arange(len(names)) if at is None else at
    each = room(ax) / len(names)
    labels = [wrapped(name, 12) for name in names] if each > 12 else []
    if labels and max(map(width_of, labels)) + 5 < each:
        ax.set_xticks(at, labels, **LITERAL)
    else:
        step = math.ceil(10.5 / each)
        ax.set_xticks(at[::step], [short(n, 18) for n in names[::step]], rotation=90, **LITERAL)


def name_rows(ax: Axes, names: Sequence[object], limit: int = 34) -> None:
    """Label y = 0, 1, ... with names, from the top down."""
    ax.set_yticks(range(len(names)), [short(name, limit) for name in names], **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
